/** From us to the process that runs wrangler. The secrets travel this way, and never by a file. */
export interface ToRunner {
  readonly configPath: string;
  readonly secrets: [name: string, value: string][];
  /** Whether the data outlives the process, in `.wrangler/` beside the config. */
  readonly persist: boolean;
}

export type FromRunner = { type: "listening"; url: string } | { type: "failed"; message: string };

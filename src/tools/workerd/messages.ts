/** From us to the process that runs wrangler. The secrets travel this way, and never by a file. */
export interface ToRunner {
  readonly configPath: string;
  readonly secrets: [name: string, value: string][];
  /**
   * A `trial` starts on empty data, keeps none, and migrates every database. The others keep theirs
   * in `.wrangler/` beside the config. Only `online` lets a binding reach a real service.
   */
  readonly purpose: "trial" | "offline" | "online";
}

export type FromRunner = { type: "listening"; url: string } | { type: "failed"; message: string };

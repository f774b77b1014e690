import { resolve } from "node:path";
import { compareWithSnapshot } from "../schema/drizzle-config.js";

/** Asks drizzle-kit, in the background, whether the schema has changes that no migration makes. */
export class SchemaWatch {
  readonly #root: string;
  readonly #warn: (text: string) => void;
  #comparing: AbortController | undefined;
  #files: readonly string[] = [];

  constructor(root: string, warn: (text: string) => void) {
    this.#root = root;
    this.#warn = warn;
  }

  /** At the start, and with the files that have changed. */
  check(changed: readonly string[] = []): void {
    if (this.#comparing && !changed.some((file) => this.#isOfSchema(file))) return;
    this.stop();
    this.#comparing = new AbortController();
    compareWithSnapshot(this.#root, this.#comparing.signal, ({ files, ungenerated }) => {
      this.#files = files;
      if (ungenerated.length === 0) return;
      this.#warn(
        `The schema has changes that no migration makes: ${ungenerated.join(", ")}.\nRun \`npx drizzle-kit generate\`.`,
      );
    });
  }

  stop(): void {
    this.#comparing?.abort();
  }

  #isOfSchema(file: string): boolean {
    // Until the schema has loaded, only a file's name can tell.
    return /schema|drizzle\.config/i.test(file) || this.#files.includes(resolve(this.#root, file));
  }
}

import { type ChildProcess, fork } from "node:child_process";
import { existsSync } from "node:fs";
import { setPriority } from "node:os";
import { join } from "node:path";

/** Checks, in the background, that drizzle-kit has seen the latest schema. */
export class SchemaWatch {
  readonly #root: string;
  #running: ChildProcess | undefined;

  constructor(root: string) {
    this.#root = root;
  }

  /** At the start, and after a change to a file that looks like part of the schema. */
  check(changed?: readonly string[]): void {
    const isRelevant = changed?.some((file) => /schema|drizzle\.config/i.test(file)) ?? true;
    if (!isRelevant || !existsSync(join(this.#root, "drizzle.config.ts"))) return;
    this.stop();
    const script = new URL("./schema-check.js", import.meta.url);
    this.#running = fork(script, {
      cwd: this.#root,
      stdio: ["ignore", "ignore", "inherit", "ipc"],
    });
    try {
      if (this.#running.pid) setPriority(this.#running.pid, 19);
    } catch {
      // It has ended already, or the system does not allow it.
    }
  }

  stop(): void {
    this.#running?.kill("SIGKILL");
  }
}

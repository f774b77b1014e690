import { relative } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Reporter, TestModule, Vitest } from "vitest/node";

/**
 * Ends a run that is stuck, and names the file. A test's own timeout cannot: it never fires in a
 * process that is spinning.
 */
export class Deadline implements Reporter {
  readonly #seconds: { file: number; run: number };
  readonly #running = new Map<string, NodeJS.Timeout>();
  #runTimer: NodeJS.Timeout | undefined;
  #vitest!: Vitest;

  constructor(seconds: { file: number; run: number }) {
    this.#seconds = seconds;
  }

  onInit(vitest: Vitest) {
    this.#vitest = vitest;
  }

  onTestRunStart() {
    const { run } = this.#seconds;
    this.#runTimer = this.#after(
      run,
      () => `The run took over ${run} s. Unfinished: ${[...this.#running.keys()].join(", ")}`,
    );
  }

  onTestModuleQueued(module: TestModule) {
    const { file } = this.#seconds;
    const name = nameOf(module);
    this.#running.set(
      name,
      this.#after(file, () => `${name} is stuck: it has run for ${file} s.`),
    );
  }

  onTestModuleEnd(module: TestModule) {
    clearTimeout(this.#running.get(nameOf(module)));
    this.#running.delete(nameOf(module));
  }

  onTestRunEnd() {
    for (const timer of [this.#runTimer, ...this.#running.values()]) clearTimeout(timer);
  }

  #after(seconds: number, describe: () => string) {
    return setTimeout(async () => {
      console.error(`\n${describe()}`);
      process.exitCode = 1;
      // Asked twice, Vitest kills its workers instead of waiting for them.
      const cancel = () => this.#vitest.cancelCurrentRun("keyboard-input");
      await Promise.race([Promise.all([cancel(), cancel()]), sleep(15_000)]);
      process.exit(1);
    }, seconds * 1000).unref();
  }
}

function nameOf({ moduleId, project }: TestModule) {
  return `${relative(project.config.root, moduleId)}${project.name && ` (${project.name})`}`;
}

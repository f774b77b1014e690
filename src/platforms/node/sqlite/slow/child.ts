import { type ChildProcess, fork } from "node:child_process";
import { performance } from "node:perf_hooks";
import { clearTimeout, setTimeout } from "node:timers";
import { fileURLToPath } from "node:url";
import { getHeapStatistics } from "node:v8";
import { FlingError } from "../../../../core/errors.js";
import { type Ending, type Job, type Order, type Report, toFailure } from "./protocol.js";

const IDLE_MS = 30_000;

export interface Task {
  readonly job: Job;
  end(ending: Ending): void;
}

/**
 * A process that makes slow calls. A thread would not do: better-sqlite3 cannot interrupt a query, so
 * nothing could stop a thread that is inside one, and Node would wait for it even to exit.
 *
 * It commits a write only when told, and is either told or killed, never both. So a write that was
 * stopped has left nothing.
 */
export class Child<T extends Task> {
  state: "starting" | "idle" | "busy" | "committing" | "killed" | "gone" = "starting";
  hasStarted = false;
  /** Whether its read has begun, so that later writes cannot change the result. */
  hasSnapshot = false;
  task: T | undefined;
  readonly #process: ChildProcess;
  readonly #onChange: () => void;
  #since = 0;
  #idleTimer: NodeJS.Timeout | undefined;
  #whyKilled: Error | undefined;

  /** `onChange` is called when it becomes idle or is gone. */
  constructor(onChange: () => void) {
    this.#onChange = onChange;
    const heapMb = Math.floor(getHeapStatistics().heap_size_limit / 2 ** 20);
    this.#process = fork(fileURLToPath(new URL("./slow-query-process.js", import.meta.url)), {
      // The app's loaders and debugger are none of its business. Under `node --watch`, it would
      // also report each file that it loads, on the channel that its answers take.
      execArgv: [`--max-heap-size=${heapMb}`],
      env: { ...process.env, NODE_OPTIONS: undefined, WATCH_REPORT_DEPENDENCIES: undefined },
      serialization: "advanced",
      stdio: ["ignore", "ignore", "ignore", "ipc"],
    });
    this.#process.on("message", (report: Report) => this.#hear(report));
    this.#process.on("error", () => this.#leave());
    this.#process.on("exit", () => this.#leave());
  }

  /** How long it has been at its task. */
  get busyMs(): number {
    return performance.now() - this.#since;
  }

  start(task: T): void {
    clearTimeout(this.#idleTimer);
    this.state = "busy";
    this.task = task;
    this.hasSnapshot = false;
    this.#since = performance.now();
    this.#process.ref();
    this.#process.send(task.job satisfies Order);
  }

  /** False if it is too late. The task ends when the process has, and with it any lock that it held. */
  kill(why?: Error): boolean {
    if (this.state === "committing") return false;
    this.state = "killed";
    this.#whyKilled ??= why;
    this.#process.kill("SIGKILL");
    return true;
  }

  #hear(report: Report): void {
    if (this.state === "killed" || this.state === "gone") return;
    if (report.kind === "begun") {
      this.hasSnapshot = true;
      return;
    }
    if (report.kind === "prepared") {
      this.state = "committing";
      return void this.#process.send("commit" satisfies Order);
    }
    if (report.kind !== "ready") this.task?.end(report);
    this.hasStarted = true;
    this.state = "idle";
    this.task = undefined;
    this.#process.unref();
    this.#process.channel?.unref();
    this.#idleTimer = setTimeout(() => this.kill(), IDLE_MS).unref();
    this.#onChange();
  }

  #leave(): void {
    if (this.state === "gone") return;
    const error = this.#whyKilled ?? (this.state === "committing" ? unconfirmed() : died());
    this.state = "gone";
    clearTimeout(this.#idleTimer);
    this.#process.kill("SIGKILL");
    this.task?.end({ kind: "stopped", failure: toFailure(error), afterMs: this.busyMs });
    this.#onChange();
  }
}

function died(): FlingError {
  return new FlingError("DATABASE_UNAVAILABLE", "The process that ran this query was ended.", {
    next: "Nothing was written. If it ran out of memory, take fewer rows at a time.",
  });
}

function unconfirmed(): FlingError {
  return new FlingError(
    "OUTCOME_UNKNOWN",
    "The process that ran this write was ended as it committed.",
    { next: "Either all of it was written or none of it. Check which before you run it again." },
  );
}

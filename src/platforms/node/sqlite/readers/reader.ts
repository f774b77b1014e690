import { type ChildProcess, fork } from "node:child_process";
import { clearTimeout, setTimeout } from "node:timers";
import { fileURLToPath } from "node:url";
import { FlingError } from "../../../../core/errors.js";
import { type Ending, type Job, type Order, type Report, toFailure } from "./protocol.js";
import { awaitReceipt } from "./receipt.js";

const IDLE_MS = 30_000;
const RELEASE_MS = 2000;
const COMMIT_MS = 30_000;

export interface Task {
  readonly job: Job;
  /** Without it, the job may run for ever. */
  readonly limitMs: number | undefined;
  /** The reader has its snapshot. */
  begun?(): void;
  end(ending: Ending): void;
}

export interface ReaderEvents {
  free(): void;
  /** `wasReady` is false if it never started. */
  gone(wasReady: boolean): void;
}

/**
 * A process that makes slow calls. A thread would not do: better-sqlite3 cannot interrupt a query, so
 * nothing could stop a thread that is inside one, and Node would wait for it even to exit.
 *
 * It commits a write only when told, and is either told or killed, never both. So a write that was
 * stopped has left nothing.
 */
export class Reader<T extends Task> {
  state: "starting" | "idle" | "busy" | "gone" = "starting";
  task: T | undefined;
  readonly #child: ChildProcess;
  readonly #events: ReaderEvents;
  #timer: NodeJS.Timeout | undefined;
  /** The one whose file it may have open. */
  #databaseId: string | undefined;
  #fate: "committing" | "too slow" | undefined;

  constructor(events: ReaderEvents) {
    this.#events = events;
    this.#child = fork(fileURLToPath(new URL("./reader-process.js", import.meta.url)), {
      // The app's loaders and debugger are none of its business. Under `node --watch`, it would
      // also report each file that it loads, on the channel that its answers take.
      execArgv: [],
      env: { ...process.env, NODE_OPTIONS: undefined, WATCH_REPORT_DEPENDENCIES: undefined },
      serialization: "advanced",
      stdio: ["ignore", "ignore", "ignore", "ipc"],
    });
    this.#child.on("message", (report: Report) => this.#hear(report));
    this.#child.on("error", () => this.stop());
    this.#child.on("exit", () => this.stop());
  }

  start(task: T): void {
    clearTimeout(this.#timer);
    this.state = "busy";
    this.task = task;
    this.#databaseId = task.job.databaseId;
    this.#child.ref();
    this.#order({ kind: "job", job: task.job });
    if (task.limitMs) this.#timer = setTimeout(this.#expire, task.limitMs);
  }

  /** Returns once it has closed this database's file, unless it is still using it. */
  release(databaseId: string): void {
    if (this.state !== "idle" || this.#databaseId !== databaseId) return;
    if (!this.#closeFile(RELEASE_MS)) this.stop();
  }

  /** Takes back its write. If it is too late for that, this waits for the commit and gives false. */
  recall(): boolean {
    if (this.#fate === "committing") this.#closeFile(COMMIT_MS);
    if (this.#fate) return false;
    this.task = undefined;
    this.stop();
    return true;
  }

  stop(): void {
    if (this.state === "gone") return;
    const wasReady = this.state !== "starting";
    this.state = "gone";
    clearTimeout(this.#timer);
    this.#child.kill("SIGKILL");
    const durationMs = (this.#fate === "too slow" && this.task?.limitMs) || 0;
    const error = durationMs ? tooSlow(durationMs) : this.#fate ? unconfirmed() : died();
    this.task?.end({ kind: "failed", failure: toFailure(error), durationMs });
    this.#events.gone(wasReady);
  }

  /** The task ends when the process has, and with it any lock that it held. */
  readonly #expire = (): void => {
    this.#fate = "too slow";
    this.#child.kill("SIGKILL");
  };

  #order(order: Order): void {
    this.#child.send(order);
  }

  #closeFile(patienceMs: number): boolean {
    this.#databaseId = undefined;
    return awaitReceipt((receipt) => this.#order({ kind: "release", receipt }), patienceMs);
  }

  #hear(report: Report): void {
    if (this.state === "gone" || this.#fate === "too slow") return;
    if (report.kind === "begun") return void this.task?.begun?.();
    clearTimeout(this.#timer);
    this.#fate = report.kind === "prepared" ? "committing" : undefined;
    if (report.kind === "prepared") return void this.#order({ kind: "commit" });
    if (report.kind !== "ready") this.task?.end(report);
    this.state = "idle";
    this.task = undefined;
    this.#events.free();
    if (this.state !== "idle") return;
    this.#child.unref();
    this.#child.channel?.unref();
    this.#timer = setTimeout(() => this.stop(), IDLE_MS).unref();
  }
}

function tooSlow(limitMs: number): FlingError {
  return new FlingError(
    "QUERY_TIMEOUT",
    `The query was stopped after ${limitMs / 1000} seconds, which is D1's limit.`,
    {
      next: "Nothing was written. Add an index, take fewer rows at a time, or check that its recursion ends.",
    },
  );
}

function died(): FlingError {
  return new FlingError("DATABASE_UNAVAILABLE", "The process that ran this query was ended.", {
    next: "Nothing was written. If the machine ran out of memory, take fewer rows at a time.",
  });
}

function unconfirmed(): FlingError {
  return new FlingError(
    "OUTCOME_UNKNOWN",
    "The process that ran this write was ended as it committed.",
    {
      next: "Either all of it was written or none of it. Check which before you run it again.",
    },
  );
}

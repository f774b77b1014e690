import { type ChildProcess, fork } from "node:child_process";
import { clearTimeout, setTimeout } from "node:timers";
import { fileURLToPath } from "node:url";
import { FlingError } from "../../../../core/errors.js";
import { type Ending, type Job, type Release, type Report, toFailure } from "./protocol.js";
import { awaitReceipt } from "./receipt.js";

const IDLE_MS = 30_000;

export interface Task {
  readonly job: Job;
  /** Without it, the job may run for ever. */
  readonly limitMs: number | undefined;
  /** The reader has its snapshot. */
  begun(): void;
  end(ending: Ending): void;
}

export interface ReaderEvents {
  free(): void;
  /** `wasReady` is false if it never started. */
  gone(wasReady: boolean): void;
}

/**
 * A process that answers reads. A thread would not do: better-sqlite3 cannot interrupt a query, so
 * nothing could stop a thread that is inside one, and Node would wait for it even to exit.
 */
export class Reader<T extends Task> {
  state: "starting" | "idle" | "busy" | "gone" = "starting";
  task: T | undefined;
  readonly #child: ChildProcess;
  readonly #events: ReaderEvents;
  #timer: NodeJS.Timeout | undefined;
  /** The one whose file it may have open. */
  #databaseId: string | undefined;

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
    this.#child.send(task.job);
    const { limitMs } = task;
    if (limitMs) this.#timer = setTimeout(() => this.stop(tooSlow(limitMs), limitMs), limitMs);
  }

  /** Returns once it has closed this database's file, unless it is still reading it. */
  release(databaseId: string): void {
    if (this.state !== "idle" || this.#databaseId !== databaseId) return;
    this.#databaseId = undefined;
    if (!awaitReceipt((receipt) => this.#child.send({ receipt } satisfies Release))) this.stop();
  }

  stop(error?: FlingError, durationMs = 0): void {
    if (this.state === "gone") return;
    const wasReady = this.state !== "starting";
    this.state = "gone";
    clearTimeout(this.#timer);
    this.#child.kill("SIGKILL");
    this.task?.end({ kind: "failed", failure: toFailure(error ?? died()), durationMs });
    this.#events.gone(wasReady);
  }

  #hear(report: Report): void {
    if (this.state === "gone") return;
    if (report.kind === "begun") return void this.task?.begun();
    if (report.kind !== "ready") this.task?.end(report);
    clearTimeout(this.#timer);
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
    { next: "Add an index, read fewer rows at a time, or check that its recursion ends." },
  );
}

function died(): FlingError {
  return new FlingError("DATABASE_UNAVAILABLE", "The process that ran this query was ended.", {
    next: "Nothing was written. If the machine ran out of memory, read fewer rows at a time.",
  });
}

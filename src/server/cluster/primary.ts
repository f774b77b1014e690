import cluster from "node:cluster";
import { setTimeout as sleep } from "node:timers/promises";
import { FlingError } from "../../core/errors.js";
import { log } from "../../core/runtime/log.js";
import { listen } from "../listen.js";
import { GRACE_MS } from "../services/service.js";
import { Dispatcher } from "./dispatcher.js";
import { WorkerHandle } from "./worker-handle.js";

/** For a worker that is stuck in a loop, and so cannot keep to its own limit. */
const KILL_AFTER_MS = GRACE_MS + 5000;
/** Far more than one SQLite file can keep busy. It stops a typo from using up the machine's memory. */
const MAX_WORKERS = 128;
const MIN_PAUSE_MS = 100;
const MAX_PAUSE_MS = 5000;
/** A worker that served for this long was not part of a run of crashes. */
const STEADY_MS = 30_000;

export interface ClusterOptions {
  readonly count: number;
  readonly port: number;
  readonly host: string | undefined;
  /** Called once, when all the workers serve. */
  onListening(url: string): void;
}

/** The process that keeps the workers running. It never loads the app, and opens no data. */
export class Primary {
  readonly #options: ClusterOptions;
  readonly #workers = new Set<WorkerHandle>();
  readonly #dispatcher = new Dispatcher(this.#workers);
  readonly #stopping = new AbortController();
  readonly #slots: Promise<void>[] = [];
  #url = "";
  #phase: "migrating" | "growing" | "running" = "migrating";
  #exitCode = 0;

  constructor(options: ClusterOptions) {
    this.#options = options;
  }

  /** Serves until a signal or a failure, and gives the exit code once every worker has ended. */
  async run(): Promise<number> {
    if (!cluster.isPrimary) {
      throw new FlingError("WORKERS_INVALID", "This process is itself a worker of a cluster.", {
        next: "Leave out --workers, or turn off the cluster mode of your process manager.",
      });
    }
    const { port, host } = this.#options;
    this.#url = (await listen(this.#dispatcher.server, port, host)).origin;
    // Such as having no file descriptor left for a connection.
    this.#dispatcher.server.on("error", (error) => log.error(error.message));
    for (const signal of ["SIGTERM", "SIGINT"] as const)
      process.on(signal, () => this.#stop(signal));
    // The first starts alone, so that it migrates alone and a fault in the app shows once.
    this.#slots.push(this.#keepSlotFilled());
    for (const slot of this.#slots) await slot;
    return this.#exitCode;
  }

  get #isStopping(): boolean {
    return this.#stopping.signal.aborted;
  }

  get #serving(): WorkerHandle[] {
    return [...this.#workers].filter(({ phase }) => phase === "serving");
  }

  async #keepSlotFilled(): Promise<void> {
    let replaces: string | undefined;
    for (let pauseMs = 0; !this.#isStopping; ) {
      const worker = this.#fork(replaces);
      const how = await worker.ended;
      this.#workers.delete(worker);
      const { name, servingSince, hasExitedCleanly } = worker;
      const hasServed = servingSince !== undefined;

      if (this.#isStopping) {
        if (hasServed && !hasExitedCleanly)
          this.#fail(`The shutdown was cut short: ${name} ended (${how}).`);
      } else if (!hasServed && this.#phase !== "running") {
        this.#fail(`The server could not start: ${name} ended (${how}).`);
      } else if (!hasServed && this.#workers.size === 0) {
        this.#fail(`No worker is left, and ${name} ended (${how}) before it could serve.`);
      } else {
        this.#rebalance();
        replaces = `${name}, which ended (${how})`;
        pauseMs = restartPause(pauseMs, hasServed ? performance.now() - servingSince : 0);
        log.error(`In ${pauseMs / 1000} s a new worker replaces ${replaces}.`);
        await sleep(pauseMs, undefined, this.#stopping).catch(() => {});
      }
    }
  }

  #fork(replaces: string | undefined): WorkerHandle {
    const worker = new WorkerHandle(
      { isJoining: this.#phase !== "migrating", isLeader: this.#workers.size === 0, replaces },
      {
        onPhase: (changed) => this.#onPhase(changed),
        onFree: (declined) => this.#dispatcher.dispatch(declined),
      },
    );
    this.#workers.add(worker);
    return worker;
  }

  #onPhase(worker: WorkerHandle): void {
    if (worker.phase === "failed") {
      worker.tell(this.#isStopping ? "leave" : "explain");
      if (this.#phase !== "running" && !this.#isStopping) this.#fail();
    } else if (worker.phase === "serving") {
      // The app's own signal handler may have caught the first signal while the worker was starting.
      if (this.#isStopping) worker.stop("SIGTERM");
      else this.#continueStart();
    }
    this.#rebalance();
  }

  #continueStart(): void {
    const { count, onListening } = this.#options;
    if (this.#phase === "migrating") {
      this.#phase = "growing";
      while (this.#slots.length < count) this.#slots.push(this.#keepSlotFilled());
    }
    if (this.#phase === "growing" && this.#serving.length === count) {
      this.#phase = "running";
      onListening(this.#url);
    }
  }

  /** Gives waiting connections to workers that can take them, and names a leader if there is none. */
  #rebalance(): void {
    this.#dispatcher.dispatch();
    const [oldest] = this.#serving;
    const hasLeader = [...this.#workers].some(
      ({ isLeader, phase }) => isLeader && phase !== "draining",
    );
    if (hasLeader || !oldest || this.#isStopping) return;
    oldest.isLeader = true;
    oldest.tell("lead");
  }

  /** `reason` is left out when a worker prints the error itself. */
  #fail(reason?: string): void {
    if (reason) log.error(reason);
    this.#exitCode = 1;
    this.#stop("SIGTERM");
  }

  #stop(signal: NodeJS.Signals): void {
    // npm passes a terminal's Ctrl-C on a second time.
    if (this.#isStopping) return;
    this.#stopping.abort();
    this.#dispatcher.close();
    for (const worker of this.#workers) {
      if (worker.phase !== "failed") worker.stop(signal);
      setTimeout(() => worker.kill(), KILL_AFTER_MS).unref();
    }
  }
}

export function parseWorkerCount(given: string): number {
  const count = /^\d+$/.test(given.trim()) ? Number(given) : 0;
  if (count >= 1 && count <= MAX_WORKERS) return count;
  throw new FlingError("WORKERS_INVALID", `"${given}" is not a number of workers.`, {
    next: `Give --workers a whole number from 1 to ${MAX_WORKERS}, such as the number of cores.`,
  });
}

/** How long to wait before replacing a worker, given the wait before it and how long it served. */
export function restartPause(lastPauseMs: number, servedMs: number): number {
  if (servedMs >= STEADY_MS) return MIN_PAUSE_MS;
  return Math.min(Math.max(lastPauseMs * 2, MIN_PAUSE_MS), MAX_PAUSE_MS);
}

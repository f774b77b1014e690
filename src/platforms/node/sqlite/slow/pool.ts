import { performance } from "node:perf_hooks";
import { clearTimeout, setTimeout } from "node:timers";
import { FlingError } from "../../../../core/errors.js";
import { log } from "../../../../core/runtime/log.js";
import { shared } from "../../../../core/runtime/shared.js";
import { Child, type Task } from "./child.js";
import { type History, SLOW_MS } from "./history.js";
import { toFailure } from "./protocol.js";

/**
 * How many reads run at once. Those that have been quick before are counted apart from the rest,
 * until they turn out slow after all, so that they do not wait behind slow ones. One that has
 * never run may well be quick, so it gets more room than one that is known to be slow.
 */
const MOST = { quick: 2, turnedSlow: 6, untried: 8, others: 3, othersAlike: 2 };
/** Also how long a task waits for a busy child before a new one is started. */
const REVIEW_MS = 25;
const RETRY_START_MS = 60_000;
const LONGEST_WAIT_MS = 30_000;

export interface PoolTask extends Task {
  /** Tasks with the same history take turns with the others. Each write has its own. */
  readonly history: History;
  /** Without it, the job may run for ever. */
  readonly limitMs: number | undefined;
  isAbandoned(): boolean;
  isHeld(): boolean;
}

/** The child processes that all of a process's databases share. None starts until one is needed. */
class ChildPool {
  readonly #children = new Set<Child<PoolTask>>();
  /** The tasks of each history, with the time at which each arrived. */
  readonly #waiting = new Map<History, Map<PoolTask, number>>();
  #timer: NodeJS.Timeout | undefined;
  #failedAt: number | undefined;

  add(task: PoolTask): void {
    const alike = this.#waiting.get(task.history) ?? new Map<PoolTask, number>();
    this.#waiting.set(task.history, alike.set(task, performance.now()));
    this.#review();
  }

  /** Takes back a write that has not ended. False if it is committing, and its end is yet to come. */
  recall(task: PoolTask): boolean {
    if (this.#waiting.delete(task.history)) refuse(task, new Error("The write was taken back."));
    return [...this.#children].find((child) => child.task === task)?.kill() ?? true;
  }

  isReading(path: string): boolean {
    return this.#reading().some(
      ({ task, busyMs }) => task?.job.access.path === path && busyMs >= SLOW_MS,
    );
  }

  readonly #review = (): void => {
    for (const child of this.#children) this.#check(child);
    for (const [history, alike] of this.#waiting) {
      const [task, since] = alike.entries().next().value as [PoolTask, number];
      if (!this.#handOver(task, performance.now() - since)) continue;
      // The loop comes to these tasks again, once the others have had their turn.
      alike.delete(task);
      this.#waiting.delete(history);
      if (alike.size > 0) this.#waiting.set(history, alike);
    }
    clearTimeout(this.#timer);
    const hasWork = this.#waiting.size > 0 || [...this.#children].some(({ task }) => task);
    if (hasWork) this.#timer = setTimeout(this.#review, REVIEW_MS);
  };

  #check(child: Child<PoolTask>): void {
    const { state, task, busyMs } = child;
    if (state === "gone") {
      this.#children.delete(child);
      if (!child.hasStarted) this.#noteFailedStart();
    }
    if (state !== "busy" || !task) return;
    if (task.limitMs && busyMs > task.limitMs) child.kill(tooSlow(task.limitMs));
    else if (busyMs >= SLOW_MS && task.isAbandoned()) child.kill(clientLeft());
  }

  /** Starts or ends the task. False if it must go on waiting. */
  #handOver(task: PoolTask, waitedMs: number): boolean {
    if (waitedMs > LONGEST_WAIT_MS) return refuse(task, overloaded());
    if (waitedMs >= SLOW_MS && task.isAbandoned()) return refuse(task, clientLeft());
    if (!this.#hasRoomFor(task) || task.isHeld()) return false;
    const children = [...this.#children];
    const idle = children.find(({ state }) => state === "idle");
    if (idle) idle.start(task);
    else if (this.#failedAt && performance.now() - this.#failedAt < RETRY_START_MS) {
      if (children.length > 0) return false;
      task.end({ kind: "declined" });
    } else {
      const mayGrow = children.length === 0 || waitedMs >= REVIEW_MS;
      if (mayGrow && !children.some(({ state }) => state === "starting")) this.#grow();
      return false;
    }
    return true;
  }

  #hasRoomFor({ job, history }: PoolTask): boolean {
    // All of a database's writes wait behind this one, so no read may hold it up.
    if (job.access.writes) return true;
    const reading = this.#reading();
    const slow = reading.filter(
      ({ task, busyMs }) => !task?.history.hasBeenQuick || busyMs >= SLOW_MS,
    );
    const alike = slow.filter(({ task }) => task?.history === history).length;
    if (history.hasBeenQuick) {
      return (
        reading.length - slow.length < MOST.quick && (alike === 0 || slow.length < MOST.turnedSlow)
      );
    }
    const most = history.latestMs === undefined ? MOST.untried : MOST.others;
    return alike < MOST.othersAlike && slow.length < most;
  }

  #reading(): Child<PoolTask>[] {
    return [...this.#children].filter(({ task }) => task && !task.job.access.writes);
  }

  #grow(): void {
    try {
      this.#children.add(new Child(this.#review));
    } catch {
      this.#noteFailedStart();
    }
  }

  #noteFailedStart(): void {
    if (this.#children.size === 0 && this.#failedAt === undefined) {
      log.warn("No process could be started for slow queries, so they will hold up this one.");
    }
    this.#failedAt = performance.now();
  }
}

export function childPool(): ChildPool {
  return shared("childPool", () => new ChildPool());
}

function refuse(task: PoolTask, error: Error): true {
  task.end({ kind: "failed", failure: toFailure(error), times: [] });
  return true;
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

function clientLeft(): FlingError {
  return new FlingError("CLIENT_LEFT", "A slow read was stopped, since its client had left.", {
    next: "To finish work without the client, give it to waitUntil.",
  });
}

function overloaded(): FlingError {
  return new FlingError(
    "DATABASE_BUSY",
    `The query waited ${LONGEST_WAIT_MS / 1000} seconds for other slow queries to end.`,
    { next: "Try again, and make the slow queries faster or fewer." },
  );
}

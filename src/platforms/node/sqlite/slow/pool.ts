import { performance } from "node:perf_hooks";
import { clearTimeout, setTimeout } from "node:timers";
import { FlingError } from "../../../../core/errors.js";
import { log } from "../../../../core/runtime/log.js";
import { shared } from "../../../../core/runtime/shared.js";
import { Child, type Task } from "./child.js";
import { type History, SLOW_MS } from "./history.js";
import { toFailure } from "./protocol.js";

/**
 * A read that may be quick first gets a short trial, so that it never waits behind slow ones. If it
 * needs longer and too many slow reads are running, it is stopped and waits its turn among those.
 */
const TRIAL_MS = 250;
const MOST = { trials: 2, slow: 3, slowAlike: 2 };
/** Also how long a task waits for a busy child before a new one is started. */
const REVIEW_MS = 25;
const RETRY_START_MS = 60_000;
const LONGEST_WAIT_MS = 30_000;

export interface PoolTask extends Task {
  /** Tasks with the same history take turns with the others. Each write has its own. */
  readonly history: History;
  /** Without it, the job may run for ever. */
  readonly limitMs: number | undefined;
  /** Called, once or more, when later writes can no longer change what it reads. */
  begun(): void;
  isAbandoned(): boolean;
  isHeld(): boolean;
}

/** A task's place in the pool. Writes count as slow, but wait for no read. */
interface Entry extends Task {
  readonly task: PoolTask;
  readonly since: number;
  isTrial: boolean;
}

/** The waiting entries of each history, in the order of their arrival. */
type Lines = Map<History, Set<Entry>>;

/** The child processes that all of a process's databases share. None starts until one is needed. */
class ChildPool {
  readonly #children = new Set<Child<Entry>>();
  readonly #trials: Lines = new Map();
  readonly #slow: Lines = new Map();
  #timer: NodeJS.Timeout | undefined;
  #failedAt: number | undefined;

  add(task: PoolTask): void {
    const { hasBeenQuick, latestMs } = task.history;
    const isTrial = !task.job.access.writes && (hasBeenQuick || latestMs === undefined);
    this.#enqueue(task, isTrial, performance.now());
    this.#review();
  }

  /** Takes back a write that has not ended. False if it is committing, and its end is yet to come. */
  recall(task: PoolTask): boolean {
    if (this.#slow.delete(task.history)) refuse(task, new Error("The write was taken back."));
    return [...this.#children].find((child) => child.task?.task === task)?.kill() ?? true;
  }

  isReading(path: string): boolean {
    return this.#reads().some(({ job, isTrial }) => job.access.path === path && !isTrial);
  }

  #enqueue(task: PoolTask, isTrial: boolean, since: number): void {
    const lines = isTrial ? this.#trials : this.#slow;
    const entry: Entry = { task, job: task.job, end: task.end, since, isTrial };
    lines.set(task.history, (lines.get(task.history) ?? new Set<Entry>()).add(entry));
  }

  readonly #review = (): void => {
    for (const child of this.#children) this.#check(child);
    for (const lines of [this.#trials, this.#slow]) {
      for (const [history, line] of lines) {
        const [first] = line;
        if (!first || !this.#handOver(first)) continue;
        // The loop comes to this line again, once the others have had their turn.
        line.delete(first);
        lines.delete(history);
        if (line.size > 0) lines.set(history, line);
      }
    }
    clearTimeout(this.#timer);
    const isWaiting = this.#trials.size + this.#slow.size > 0;
    if (isWaiting || [...this.#children].some(({ task }) => task))
      this.#timer = setTimeout(this.#review, REVIEW_MS);
  };

  #check(child: Child<Entry>): void {
    const { state, task: entry, busyMs } = child;
    if (state === "gone") {
      this.#children.delete(child);
      if (!child.hasStarted) this.#noteFailedStart();
    }
    if (state !== "busy" || !entry) return;
    const { task } = entry;
    if (task.limitMs && busyMs > task.limitMs) child.kill(tooSlow(task.limitMs));
    else if (busyMs >= SLOW_MS && task.isAbandoned()) child.kill(clientLeft());
    else if (entry.isTrial && busyMs >= SLOW_MS && this.#hasRoomForSlow(task))
      entry.isTrial = false;
    else if (entry.isTrial && busyMs >= TRIAL_MS) {
      child.task = undefined;
      child.kill();
      this.#enqueue(task, false, entry.since);
    } else if (!entry.isTrial && child.hasSnapshot) task.begun();
  }

  /** Starts or ends the task. False if it must go on waiting. */
  #handOver(entry: Entry): boolean {
    const { task, isTrial } = entry;
    const waitedMs = performance.now() - entry.since;
    if (waitedMs > LONGEST_WAIT_MS) return refuse(task, overloaded());
    if (waitedMs >= SLOW_MS && task.isAbandoned()) return refuse(task, clientLeft());
    const hasRoom = isTrial
      ? this.#reads().filter((each) => each.isTrial).length < MOST.trials
      : task.job.access.writes || this.#hasRoomForSlow(task);
    if (!hasRoom || task.isHeld()) return false;

    const children = [...this.#children];
    const idle = children.find(({ state }) => state === "idle");
    if (idle) idle.start(entry);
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

  #hasRoomForSlow({ history }: PoolTask): boolean {
    const slow = this.#reads().filter(({ isTrial }) => !isTrial);
    const alike = slow.filter(({ task }) => task.history === history);
    return slow.length < MOST.slow && alike.length < MOST.slowAlike;
  }

  #reads(): Entry[] {
    return [...this.#children].flatMap(({ task }) => (task && !task.job.access.writes ? task : []));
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

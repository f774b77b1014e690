import { basename } from "node:path";
import { nextTick } from "node:process";
// Not the globals, which a test's fake timers would stop.
import { setImmediate, setTimeout } from "node:timers";
import { FlingError } from "../../../core/errors.js";
import { currentScope } from "../../../core/runtime/scope.js";
import { atExit } from "./at-exit.js";
import { currentCaller } from "./caller.js";
import { beforeClose, type Connection, isBusy, LOCK_TIMEOUT_MS } from "./connection.js";
import { GroupCommit, LONGEST_GROUP_MS, type Outcome, outcomeOf } from "./group-commit.js";

const LONGEST_PAUSE_MS = 20;
const LARGEST_GROUP = 256;
const SYNCS_EVERY_COMMIT = 2;

export interface CallOptions {
  /** How long to wait for another process. Default: what the scope allows, else five seconds. */
  patienceMs?: number;
  /** Keeps a read out of the transaction that the writes around it share. */
  alone?: boolean;
}

export interface QueueHooks {
  /** What in this process the line must wait for before each try. That wait has no limit. */
  obstacle?(): Promise<void> | undefined;
  /** Called when calls have been undone, before they are made again. */
  undone?(): void;
}

interface Waiter {
  readonly call: () => unknown;
  readonly writes: boolean;
  readonly alone: boolean;
  readonly deadline: number;
  readonly caller?: unknown;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

interface Guess extends Waiter {
  /** Whether an outcome may be given before the writes that it rests on are on the disk. */
  isProvisional(outcome: Outcome): boolean;
}

/**
 * Puts the calls to one connection in order. It waits for a lock that another process holds, where
 * SQLite itself would put the whole thread to sleep, and commits concurrent writes together. No
 * transaction stays open between two turns of the event loop, so nothing uncommitted is ever seen.
 *
 * A call may be made more than once, and outside its caller's scope. So it must be synchronous,
 * change nothing but the database, and change nothing when it fails.
 */
export class LockQueue {
  readonly #connection: Connection;
  readonly #hooks: QueueHooks;
  readonly #line = new Set<Waiter>();
  /** Without a sync to share, a group would gain nothing. */
  readonly #syncs: boolean;
  readonly #guesses: Guess[] = [];
  /** Set while a turn waits for the caller of a guess to act on it. */
  #isGuessing = false;
  #group: GroupCommit | undefined;
  #hasTurnComing = false;
  /** Zero unless the latest try met a lock. */
  #pauseMs = 0;

  constructor(connection: Connection, hooks: QueueHooks = {}) {
    connection.pragma("busy_timeout = 0");
    this.#connection = connection;
    this.#hooks = hooks;
    this.#syncs =
      !connection.memory &&
      Number(connection.pragma("synchronous", { simple: true })) >= SYNCS_EVERY_COMMIT;
    // Writes that nobody awaited are not dropped just because they were waiting for a group.
    beforeClose(connection, this.flush);
  }

  /** Follows earlier writes, except other callers' that are waiting for another process's lock. */
  read<T>(call: () => T, options?: CallOptions): T | Promise<T> {
    const mayGo =
      this.#line.size === 0 || (this.#pauseMs > 0 && !this.#hasWriteOf(currentCaller()));
    const wait = (): Promise<T> => this.#join(call, false, options);
    return mayGo ? this.#try(call, wait) : wait();
  }

  /** Makes a call that shares its transaction with no other. */
  write<T>(call: () => T, options?: CallOptions): T | Promise<T> {
    const wait = (): Promise<T> => this.#join(call, true, { ...options, alone: true });
    return this.#line.size === 0 ? this.#try(call, wait) : wait();
  }

  /**
   * Makes a write at once if it is the only one, and otherwise in one commit with the others of this
   * turn of the event loop. Either way its outcome is given only once it is on the disk. `call`
   * changes rows only, and is atomic both by itself and inside a transaction, as one statement is,
   * or `connection.transaction(work).immediate`.
   */
  writeTogether<T>(call: () => T): T | Promise<T> {
    if (!this.#syncs) return this.write(call);
    if (this.#hasTurnComing) return this.#join(call, true);
    try {
      return this.#try(call, () => this.#join(call, true));
    } finally {
      this.#planTurn();
    }
  }

  /**
   * Makes a call that changes nothing, on top of the writes that are waiting for their commit. Its
   * caller then runs before the next guess is made, so that a write which it sends joins that commit.
   * This is how transactions that each need the next id share a sync without a conflict.
   */
  guess<T>(call: () => T, isProvisional: Guess["isProvisional"]): T | Promise<T> {
    const wait = (): Promise<T> =>
      new Promise((resolve, reject) => {
        const guess = { call, isProvisional, deadline: deadlineOf(), resolve, reject };
        // A transaction that has begun goes on before another starts.
        this.#guesses[this.#isGuessing ? "unshift" : "push"]({
          ...guess,
          writes: true,
          alone: true,
        });
        this.#planTurn();
      });
    const mayGo = this.#line.size === 0 && (this.#isGuessing || this.#guesses.length === 0);
    return mayGo ? this.#try(call, wait) : wait();
  }

  /** Serves the whole line now, unless something is in its way. */
  readonly flush = (): void => {
    while (this.#line.size > 0 && !this.#hooks.obstacle?.() && this.#advance());
  };

  #hasWriteOf(caller: unknown): boolean {
    if (caller === undefined) return false;
    for (const waiter of this.#line) if (waiter.writes && waiter.caller === caller) return true;
    return false;
  }

  #try<T>(call: () => T, wait: () => Promise<T>): T | Promise<T> {
    try {
      return call();
    } catch (error) {
      if (!isBusy(error)) throw error;
      this.#pauseMs ||= 1;
      return wait();
    }
  }

  #join<T>(call: () => T, writes: boolean, options: CallOptions = {}): Promise<T> {
    const { alone = false, patienceMs } = options;
    const deadline = deadlineOf(patienceMs);
    atExit.add(this.flush);
    this.#planTurn();
    return new Promise((resolve, reject) => {
      this.#line.add({ call, writes, alone, deadline, caller: currentCaller(), resolve, reject });
    });
  }

  #planTurn(): void {
    if (this.#hasTurnComing) return;
    this.#hasTurnComing = true;
    if (this.#pauseMs > 0) setTimeout(this.#takeTurn, this.#pauseMs);
    else setImmediate(this.#takeTurn);
  }

  /** One group a turn, so that a long line does not hold up the event loop. */
  readonly #takeTurn = (): void => {
    const isEmpty = this.#line.size === 0 && this.#guesses.length === 0;
    const obstacle = !isEmpty && this.#hooks.obstacle?.();
    if (obstacle) void obstacle.then(this.#takeTurn);
    else if (isEmpty) [this.#hasTurnComing, this.#pauseMs] = [false, 0];
    else this.#goOn(performance.now() + LONGEST_GROUP_MS);
  };

  #goOn(until: number): void {
    const isFree = !this.#hooks.obstacle?.();
    this.#isGuessing = isFree && performance.now() < until && this.#answerGuess();
    // A tick that a microtask asks for comes after all microtasks, and before any timer or I/O.
    if (this.#isGuessing)
      return void Promise.resolve().then(() => nextTick(() => this.#goOn(until)));
    if (isFree && this.#line.size > 0 && !this.#advance()) this.#meetLock();
    // Even for an empty line: under load the next turn brings more writes to gather.
    this.#hasTurnComing = false;
    this.#planTurn();
  }

  /** False if there is none, or another process is in the way. */
  #answerGuess(): boolean {
    const guess = this.#guesses.shift();
    if (!guess) return false;
    const front = this.#front();
    if (front.length === this.#line.size && this.#gather(front) === true) {
      const outcome = outcomeOf(guess.call);
      if (guess.isProvisional(outcome)) {
        this.#settle(guess, outcome);
        return true;
      }
    }
    this.flush();
    if (this.#line.size === 0 && this.#serve(guess)) return true;
    this.#guesses.unshift(guess);
    if (this.#line.size === 0) this.#meetLock();
    return false;
  }

  /** Whether these have all been made in a group, which is left open. */
  #gather(front: readonly Waiter[]): boolean | "locked" {
    if (!front[0]?.writes || front[0].alone) return false;
    try {
      this.#group ??= new GroupCommit(this.#connection, () => this.#hooks.undone?.());
      const hasAll = this.#group.extend(front.map(({ call }) => call));
      this.#pauseMs = 0;
      return hasAll;
    } catch (error) {
      return isBusy(error) && "locked";
    }
  }

  /** Serves the front of the line. False if another process is in the way. */
  #advance(): boolean {
    const front = this.#front();
    if ((front.length > 1 || this.#group?.isOpen) && this.#gather(front) === "locked") return false;
    const outcomes = this.#group?.commit() ?? [];
    for (const [at, outcome] of outcomes.entries()) this.#settle(front[at] as Waiter, outcome);
    return outcomes.length > 0 || front.every((each) => this.#serve(each));
  }

  /** The first in line, and those behind it that can go with it. */
  #front(): Waiter[] {
    const front: Waiter[] = [];
    for (const waiter of this.#line) {
      const [first] = front;
      if (first && (first.alone || waiter.alone || (waiter.writes && !first.writes))) break;
      if (front.push(waiter) === LARGEST_GROUP) break;
    }
    return front;
  }

  #serve(waiter: Waiter): boolean {
    const outcome = outcomeOf(waiter.call);
    if ("error" in outcome && isBusy(outcome.error)) return false;
    if (waiter.writes) this.#pauseMs = 0;
    this.#settle(waiter, outcome);
    return true;
  }

  #meetLock(): void {
    const now = performance.now();
    const writers = new Set<unknown>();
    for (const waiter of this.#line) {
      if (!waiter.writes && !writers.has(waiter.caller) && this.#serve(waiter)) continue;
      if (now >= waiter.deadline) this.#settle(waiter, { error: stillLocked(this.#connection) });
      else if (waiter.writes && waiter.caller !== undefined) writers.add(waiter.caller);
    }
    for (const guess of this.#guesses.splice(0)) {
      if (now < guess.deadline) this.#guesses.push(guess);
      else guess.reject(stillLocked(this.#connection));
    }
    this.#pauseMs = Math.min(this.#pauseMs * 2 || 1, LONGEST_PAUSE_MS);
  }

  #settle(waiter: Waiter, outcome: Outcome): void {
    this.#line.delete(waiter);
    if (this.#line.size === 0) atExit.delete(this.flush);
    if ("error" in outcome) waiter.reject(outcome.error);
    else waiter.resolve(outcome.value);
  }
}

function deadlineOf(patienceMs = currentScope().lockPatienceMs ?? LOCK_TIMEOUT_MS): number {
  return performance.now() + patienceMs;
}

function stillLocked({ name }: Connection): FlingError {
  return new FlingError(
    "DATABASE_BUSY",
    `Another process is holding ${basename(name)} (database is locked: SQLITE_BUSY).`,
    { next: "Nothing was written. Try again, or end the transaction that the other one has open." },
  );
}

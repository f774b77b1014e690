import { basename } from "node:path";
// Not the globals, which a test's fake timers would stop.
import { setImmediate, setTimeout } from "node:timers";
import { FlingError } from "../../../core/errors.js";
import { currentScope } from "../../../core/runtime/scope.js";
import { atExit } from "./at-exit.js";
import { beforeClose, type Connection, isBusy, LOCK_TIMEOUT_MS } from "./connection.js";
import { GroupCommit, type Outcome, outcomeOf } from "./group-commit.js";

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
  resolve(value: unknown): void;
  reject(error: unknown): void;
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
    beforeClose(connection, this.#finish);
  }

  /** Follows earlier writes, unless they are waiting for a lock, which does not keep readers out. */
  read<T>(call: () => T, options?: CallOptions): T | Promise<T> {
    const mayGo = this.#line.size === 0 || this.#pauseMs > 0;
    return mayGo ? this.#try(call, false, options) : this.#join(call, false, options);
  }

  /** Makes a call that shares its transaction with no other. */
  write<T>(call: () => T, options?: CallOptions): T | Promise<T> {
    const alone = { ...options, alone: true };
    return this.#line.size === 0 ? this.#try(call, true, alone) : this.#join(call, true, alone);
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
      return this.#try(call, true);
    } finally {
      this.#planTurn();
    }
  }

  #try<T>(call: () => T, writes: boolean, options?: CallOptions): T | Promise<T> {
    try {
      return call();
    } catch (error) {
      if (!isBusy(error)) throw error;
      this.#pauseMs ||= 1;
      return this.#join(call, writes, options);
    }
  }

  #join<T>(call: () => T, writes: boolean, options: CallOptions = {}): Promise<T> {
    const { alone = false, patienceMs = currentScope().lockPatienceMs ?? LOCK_TIMEOUT_MS } =
      options;
    const deadline = performance.now() + patienceMs;
    atExit.add(this.#finish);
    this.#planTurn();
    return new Promise((resolve, reject) => {
      this.#line.add({ call, writes, alone, deadline, resolve, reject });
    });
  }

  #planTurn(): void {
    if (this.#hasTurnComing) return;
    this.#hasTurnComing = true;
    if (this.#pauseMs > 0) setTimeout(this.#takeTurn, this.#pauseMs);
    else setImmediate(this.#takeTurn);
  }

  /** One step a turn, so that a long line does not hold up the event loop. */
  readonly #takeTurn = (): void => {
    const obstacle = this.#line.size > 0 && this.#hooks.obstacle?.();
    if (obstacle) return void obstacle.then(this.#takeTurn);
    this.#hasTurnComing = false;
    if (this.#line.size === 0) return;
    if (this.#advance()) this.#pauseMs = 0;
    else this.#meetLock();
    // Even for an empty line: under load the next turn brings more writes to gather.
    this.#planTurn();
  };

  /** Writes that nobody awaited are not dropped just because they were waiting for a group. */
  readonly #finish = (): void => {
    while (this.#line.size > 0 && !this.#hooks.obstacle?.() && this.#advance());
  };

  /** Serves the front of the line. False if another process is in the way. */
  #advance(): boolean {
    const front = this.#front();
    if (front.length === 1 || !front[0]?.writes) return front.every((each) => this.#serve(each));
    let outcomes: Outcome[] = [];
    try {
      this.#group ??= new GroupCommit(this.#connection);
      outcomes = this.#group.run(front.map(({ call }) => call));
    } catch (error) {
      if (isBusy(error)) return false;
    }
    for (const [at, outcome] of outcomes.entries()) this.#settle(front[at] as Waiter, outcome);
    if (outcomes.length > 0) return true;
    this.#hooks.undone?.();
    return front.every((each) => this.#serve(each));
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
    this.#settle(waiter, outcome);
    return true;
  }

  #meetLock(): void {
    const now = performance.now();
    for (const waiter of this.#line) {
      if (!waiter.writes && this.#serve(waiter)) continue;
      if (now >= waiter.deadline) this.#settle(waiter, { error: stillLocked(this.#connection) });
    }
    this.#pauseMs = this.#line.size === 0 ? 0 : Math.min(this.#pauseMs * 2 || 1, LONGEST_PAUSE_MS);
  }

  #settle(waiter: Waiter, outcome: Outcome): void {
    this.#line.delete(waiter);
    if (this.#line.size === 0) atExit.delete(this.#finish);
    if ("error" in outcome) waiter.reject(outcome.error);
    else waiter.resolve(outcome.value);
  }
}

function stillLocked({ name }: Connection): FlingError {
  return new FlingError(
    "DATABASE_BUSY",
    `Another process is holding ${basename(name)} (database is locked: SQLITE_BUSY).`,
    { next: "Nothing was written. Try again, or end the transaction that the other one has open." },
  );
}

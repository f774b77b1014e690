// Not the globals, which a test's fake timers would stop.
import { setImmediate, setTimeout } from "node:timers";
import { afterMicrotasks } from "../after-microtasks.js";
import { atExit } from "./at-exit.js";
import { currentCaller } from "./caller.js";
import { beforeClose, type Connection, isBusy, LOCK_TIMEOUT_MS } from "./connection.js";
import { GroupCommit, LONGEST_GROUP_MS, type Outcome, outcomeOf } from "./group-commit.js";
import {
  type CallOptions,
  type Errand,
  type ErrandEnding,
  type Guess,
  Line,
  patience,
  stillLocked,
  type Waiter,
} from "./line.js";

const LONGEST_PAUSE_MS = 20;
const SYNCS_EVERY_COMMIT = 2;

export interface QueueHooks {
  /** What in this process the line must wait for before each try. That wait has no limit. */
  obstacle?(): Promise<void> | undefined;
  /** Called when calls have been undone, before they are made again. */
  undone?(): void;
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
  readonly #line = new Line();
  /** Without a sync to share, a group would gain nothing. */
  readonly #syncs: boolean;
  readonly #guesses: Guess[] = [];
  /** Set while a turn waits for the caller of a guess to act on it. */
  #isGuessing = false;
  #group: GroupCommit | undefined;
  #hasTurnComing = false;
  /** Zero unless the latest try met a lock. */
  #pauseMs = 0;
  /** Set while another process makes the first call in line. It takes that call back. */
  #recall: (() => boolean) | undefined;

  constructor(connection: Connection, hooks: QueueHooks = {}) {
    connection.pragma("busy_timeout = 0");
    this.#connection = connection;
    this.#hooks = hooks;
    this.#syncs =
      !connection.memory &&
      Number(connection.pragma("synchronous", { simple: true })) >= SYNCS_EVERY_COMMIT;
    // Writes that nobody awaited are not dropped just because they were waiting for a group.
    beforeClose(connection, this.#finish);
  }

  /** Follows earlier writes, except other callers' that are waiting for another process. */
  read<T>(call: () => T, options?: CallOptions): T | Promise<T> {
    const line = this.#line;
    const mayGo =
      line.size === 0 ||
      ((this.#pauseMs > 0 || line.first?.errand) && !line.holdsBack(currentCaller()));
    const wait = (): Promise<T> => this.#join(call, false, options);
    return mayGo ? this.#try(call, wait) : wait();
  }

  /** Makes a call that shares its transaction with no other. */
  write<T>(call: () => T, options?: CallOptions): T | Promise<T> {
    const wait = (): Promise<T> => this.#join(call, true, { ...options, alone: true });
    return this.#line.size === 0 ? this.#try(call, wait) : wait();
  }

  /** Has `errand` make a write in its turn, while reads go on. If it cannot, `call` is made here. */
  writeElsewhere<T>(errand: Errand, call: () => T): Promise<T> {
    return this.#join(call, true, { alone: true }, errand);
  }

  /**
   * Makes a write at once if it is the only one, and otherwise in one commit with the others of this
   * turn of the event loop. Either way its outcome is given only once it is on the disk. `call`
   * changes rows only, and is atomic both by itself and inside a transaction, as one statement is,
   * or `connection.transaction(work).immediate`.
   */
  writeTogether<T>(call: () => T): T | Promise<T> {
    if (!this.#syncs) return this.write(call);
    if (this.#hasTurnComing || this.#recall) return this.#join(call, true);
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
        const guess = { call, isProvisional, ...patience(), resolve, reject };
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
    while (this.#line.size > 0 && this.#isFree() && this.#advance());
  };

  /** There will be no further turn, so even the slow writes are made here. */
  readonly #finish = (): void => {
    const recall = this.#recall;
    this.#recall = undefined;
    if (recall?.() === false) this.#line.delete(this.#line.first as Waiter);
    for (const waiter of this.#line) waiter.errand = undefined;
    if (!recall) return void this.flush();
    // A process that has been killed takes a moment to let go of its lock.
    this.#connection.pragma(`busy_timeout = ${LOCK_TIMEOUT_MS}`);
    this.flush();
    this.#connection.pragma("busy_timeout = 0");
    this.#planTurn();
  };

  #isFree(): boolean {
    return !this.#recall && !this.#hooks.obstacle?.();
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

  #join<T>(call: () => T, writes: boolean, options: CallOptions = {}, errand?: Errand): Promise<T> {
    const { alone = false, patienceMs } = options;
    const terms = { writes, alone, caller: currentCaller(), ...patience(patienceMs) };
    atExit.add(this.#finish);
    this.#planTurn();
    return new Promise((resolve, reject) => {
      this.#line.add({ call, errand, resolve, reject, ...terms });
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
    else if (this.#recall) this.#hasTurnComing = false;
    else if (isEmpty) [this.#hasTurnComing, this.#pauseMs] = [false, 0];
    else this.#goOn(performance.now() + LONGEST_GROUP_MS);
  };

  #goOn(until: number): void {
    this.#isGuessing = this.#isFree() && performance.now() < until && this.#answerGuess();
    if (this.#isGuessing) return void afterMicrotasks(() => this.#goOn(until));
    if (this.#isFree() && this.#line.size > 0 && !this.#advance()) this.#meetLock();
    // Even for an empty line: under load the next turn brings more writes to gather.
    this.#hasTurnComing = false;
    this.#planTurn();
  }

  /** False if there is none, or another process is in the way. */
  #answerGuess(): boolean {
    const guess = this.#guesses.shift();
    if (!guess) return false;
    const front = this.#line.front();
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
    const front = this.#line.front();
    if (front[0]?.errand) return this.#sendAway(front[0], front[0].errand);
    if ((front.length > 1 || this.#group?.isOpen) && this.#gather(front) === "locked") return false;
    const outcomes = this.#group?.commit() ?? [];
    for (const [at, outcome] of outcomes.entries()) this.#settle(front[at] as Waiter, outcome);
    return outcomes.length > 0 || front.every((each) => this.#serve(each));
  }

  #sendAway(waiter: Waiter, errand: Errand): true {
    let isOver = false;
    const recall = errand((ending) => {
      isOver = true;
      this.#comeBack(waiter, ending);
    });
    if (isOver) return true;
    this.#recall = recall;
    for (const read of this.#line.freeReads()) this.#serve(read);
    return true;
  }

  #comeBack(waiter: Waiter, ending: ErrandEnding): void {
    this.#recall = undefined;
    if (ending === "declined") waiter.errand = undefined;
    else if (ending === "locked") this.#meetLock();
    else {
      this.#pauseMs = 0;
      this.#line.renewPatience();
      this.#settle(waiter, ending);
    }
    this.#planTurn();
  }

  #serve(waiter: Waiter): boolean {
    const outcome = outcomeOf(waiter.call);
    if ("error" in outcome && isBusy(outcome.error)) return false;
    if (waiter.writes) this.#pauseMs = 0;
    this.#settle(waiter, outcome);
    return true;
  }

  #meetLock(): void {
    const givesUp = (waiter: Waiter): boolean => {
      const isOver = this.#line.hasGivenUp(waiter);
      if (isOver) this.#settle(waiter, stillLocked(this.#connection));
      return isOver;
    };
    for (const waiter of this.#line) if (waiter.writes) givesUp(waiter);
    for (const read of this.#line.freeReads()) if (!this.#serve(read)) givesUp(read);
    this.#guesses.push(...this.#guesses.splice(0).filter((guess) => !givesUp(guess)));
    this.#pauseMs = Math.min(this.#pauseMs * 2 || 1, LONGEST_PAUSE_MS);
  }

  #settle(waiter: Waiter, outcome: Outcome): void {
    this.#line.delete(waiter);
    if (this.#line.size === 0) atExit.delete(this.#finish);
    if ("error" in outcome) waiter.reject(outcome.error);
    else waiter.resolve(outcome.value);
  }
}

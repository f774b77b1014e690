import { basename } from "node:path";
// Not the globals, which a test's fake timers would stop.
import { performance } from "node:perf_hooks";
import { clearImmediate, setImmediate } from "node:timers";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { currentScope } from "../../../core/runtime/scope.js";
import { shared } from "../../../core/runtime/shared.js";
import { lockPatience } from "../../../modules/db/scope.js";
import { currentCaller } from "./caller-order.js";
import { beforeClose, type Connection, isBusy, LOCK_TIMEOUT_MS } from "./connection.js";
import { dropSlowWrite, stillLocked, waitedTooLong } from "./errors.js";
import { type FileWatch, watchOf } from "./file-watch.js";
import { Group } from "./group.js";
import { type Outcome, outcomeOf, outcomeOfPromise } from "./outcome.js";
import { assertNotPaused } from "./write-pause.js";

/** A group takes no more writes after this long, so that the event loop gets its turn. */
const LONGEST_GROUP_MS = 10;
/**
 * A transaction that awaits more than its queries would hold up the earlier writes of its group. So
 * one joins those only after so many in a row have not.
 */
const BRIEF_TRANSACTIONS = 16;
/** SQLite has no queue between processes. So those that wait try often, and the holder pauses. */
const RETRY_LOCK_MS = 2;
const PAUSE = { afterMs: 100, ms: 4 };
/** So that a run of stuck transactions leaves no backlog of requests that nobody awaits. */
const LONGEST_REQUEST_WAIT_MS = 60_000;
/** A transaction that no client awaits outlasts another process's migration. */
const LONG_PATIENCE_MS = 600_000;

/**
 * What a caller puts in the queue. A `write` or a `transaction` may share its commit with others.
 * A `transaction` and a `slow` write keep the database while they await, and have `start`.
 */
export interface Work<T> {
  readonly kind: "read" | "write" | "alone" | "transaction" | "slow";
  /**
   * Does the work at once. It may be called again, and outside its caller's scope, so it must change
   * nothing but the database, and nothing when it fails. With `start`, only `finish` calls it.
   */
  readonly call: () => T;
  readonly start?: () => Promise<T>;
  /** Undoes what `start` has done so far. False if it is already committing. */
  readonly stop?: () => boolean;
}

interface Entry {
  work: Work<unknown>;
  readonly caller: unknown;
  readonly since: number;
  readonly lockPatienceMs: number;
  readonly isForRequest: boolean;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

const busyQueues: Set<WriteQueue> = shared("busyQueues", () => {
  // A script loses no write for not awaiting it.
  process.once("exit", () => finishWrites({ withSlow: true }));
  return new Set();
});

/** Resolves once nothing waits in any of the process's queues. */
export async function writesEnded(): Promise<void> {
  while (busyQueues.size > 0) await sleep(RETRY_LOCK_MS);
}

/** Makes at once what waits in any of the process's queues. */
export function finishWrites(options: { withSlow: boolean }): void {
  for (const queue of busyQueues) queue.finish(options);
}

/**
 * Makes the writes to one connection in the order of their arrival. Those that wait together share
 * a commit, and are answered after it. It waits for another process's lock without blocking.
 */
export class WriteQueue {
  readonly #group: Group;
  readonly #connection: Connection;
  readonly #file: FileWatch;
  #entries: Entry[] = [];
  /** Of the first entries, which have run and wait for their commit. */
  readonly #outcomes: Outcome[] = [];
  /** The entry after those, while it awaits. */
  #running: Entry | undefined;
  /** For each caller, the last entry that its reads must follow. */
  readonly #latest = new Map<unknown, Entry>();
  #lockedSince: number | undefined;
  #briefTransactions = 0;

  constructor(connection: Connection, group: Group = new Group(connection)) {
    connection.pragma("busy_timeout = 0");
    this.#connection = connection;
    this.#group = group;
    this.#file = watchOf(connection);
    beforeClose(connection, () => this.finish({ withSlow: true }));
  }

  get isEmpty(): boolean {
    return this.#entries.length === 0;
  }

  /** While this is so, the connection shows writes that are not committed. */
  get isInTransaction(): boolean {
    return this.#running?.work.kind === "transaction";
  }

  /**
   * Whether a read must queue, to follow its caller's own writes. Code outside any request or job
   * counts as one caller, but not while a lock or a transaction holds the queue up.
   */
  get holdsReadBack(): boolean {
    if (this.#latest.size === 0) return false;
    const caller = currentCaller();
    if (!this.#latest.has(caller)) return false;
    return caller !== undefined || (this.#lockedSince === undefined && !this.isInTransaction);
  }

  /** Makes a read at once, with `now` if that is given. If it must wait, `call` is made in its turn. */
  read<T>(call: () => T, now: () => T = call): T | Promise<T> {
    try {
      if (!this.holdsReadBack) return now();
    } catch (error) {
      if (!isBusy(error)) throw error;
    }
    return this.add({ kind: "read", call });
  }

  /** `call` must be atomic both by itself and inside a transaction, as one statement is. */
  write<T>(call: () => T): Promise<T> {
    return this.add({ kind: "write", call });
  }

  /** An idle queue starts on the work before this returns. */
  add<T>(work: Work<T>): Promise<T> {
    const scope = currentScope();
    const isForRequest = scope.request !== undefined && !scope.migrating;
    const isPatient = work.kind === "transaction" && !isForRequest;
    const lockPatienceMs = isPatient ? LONG_PATIENCE_MS : (lockPatience.get() ?? LOCK_TIMEOUT_MS);
    const caller = currentCaller();
    const since = performance.now();
    return new Promise((resolve, reject) => {
      const entry: Entry = { work, caller, since, lockPatienceMs, isForRequest, resolve, reject };
      this.#entries.push(entry);
      if (work.kind !== "transaction") this.#latest.set(caller, entry);
      if (!busyQueues.has(this)) void this.#drain();
    });
  }

  /**
   * Makes what is left at once, since there will be no later. Transactions fail. So do slow writes
   * without `withSlow`, as nothing could stop one that ran here.
   */
  finish({ withSlow }: { withSlow: boolean }): void {
    if (this.#entries.length === 0 || !this.#connection.open) return;
    // A child process that is killed, or is committing, takes a moment to let go of its lock.
    this.#connection.pragma(`busy_timeout = ${LOCK_TIMEOUT_MS}`);
    if (this.#running?.work.stop?.() === false) {
      this.#entries.shift();
      outcomeOf(() => this.#connection.exec("BEGIN IMMEDIATE; ROLLBACK"));
    }
    this.#running = undefined;
    for (const entry of this.#entries) {
      const { kind, call } = entry.work;
      entry.work = { kind, call: kind === "slow" && !withSlow ? dropSlowWrite : call };
    }
    // With no `start` left, this awaits nothing.
    do void this.#serveGroup();
    while (this.#entries.length > 0 && this.#lockedSince === undefined);
    this.#giveUp(() => true, stillLocked);
    this.#connection.pragma("busy_timeout = 0");
  }

  async #drain(): Promise<void> {
    busyQueues.add(this);
    let heldMs = 0;
    for (let first = this.#entries[0]; first; first = this.#entries[0]) {
      const began = performance.now();
      const isOverdue = ({ isForRequest, since }: Entry): boolean =>
        isForRequest && began - since > LONGEST_REQUEST_WAIT_MS;
      if (isOverdue(first))
        this.#giveUp(isOverdue, (file) => waitedTooLong(file, LONGEST_REQUEST_WAIT_MS));
      await this.#serveGroup();
      heldMs += performance.now() - began;

      if (this.#lockedSince !== undefined) await sleep(RETRY_LOCK_MS);
      else if (heldMs > PAUSE.afterMs) heldMs = await sleep(PAUSE.ms, 0);
      // Also with nothing waiting, so that the writes of this turn of the event loop form a group.
      else if (this.#entries.length > 0 || this.#mayShare(first)) await nextTurn();
    }
    busyQueues.delete(this);
  }

  async #serveGroup(): Promise<void> {
    const until = performance.now() + LONGEST_GROUP_MS;
    for (let entry = this.#next(until); entry; entry = this.#next(until)) {
      let outcome = outcomeOf(() => this.#begin(entry));
      if ("value" in outcome && outcome.value instanceof Promise) {
        this.#running = entry;
        const pending = outcomeOfPromise(outcome.value);
        outcome = await (this.isInTransaction ? this.#watchTransaction(pending) : pending);
        // `finish` has taken over.
        if (this.#running !== entry) return this.#settle(entry, outcome);
        this.#running = undefined;
      }
      if ("error" in outcome && isBusy(outcome.error) && !this.#group.isOpen)
        return this.#meetLock();
      this.#outcomes.push(outcome);
    }
    this.#lockedSince = undefined;
    this.#commit();
  }

  async #watchTransaction(ended: Promise<Outcome>): Promise<Outcome> {
    this.#lockedSince = undefined;
    this.#briefTransactions++;
    const turn = setImmediate(() => {
      this.#briefTransactions = 0;
    });
    const outcome = await ended;
    clearImmediate(turn);
    return outcome;
  }

  /** The entry that runs next, if the group can take it. */
  #next(until: number): Entry | undefined {
    const entry = this.#entries[this.#outcomes.length];
    if (!entry || this.#outcomes.length === 0) return entry;
    if (!this.#group.isIntact || performance.now() > until) return undefined;
    const { kind } = entry.work;
    if (kind === "read" || kind === "write") return entry;
    if (kind !== "transaction" || this.#briefTransactions < BRIEF_TRANSACTIONS) return undefined;
    // A callback may await an earlier write of its caller, which must then be committed already.
    const isCallersFirst = this.#entries.find(({ caller }) => caller === entry.caller) === entry;
    return isCallersFirst ? entry : undefined;
  }

  #mayShare({ work }: Entry): boolean {
    return this.#group.isWorthwhile && (work.kind === "write" || work.kind === "transaction");
  }

  #begin(entry: Entry): unknown {
    if (entry.work.kind !== "read" && !this.#group.isOpen) {
      this.#file.assertInPlace();
      assertNotPaused(this.#connection.name);
    }
    const isFirstOfSeveral = this.#outcomes.length === 0 && this.#entries.length > 1;
    if (isFirstOfSeveral && this.#mayShare(entry)) this.#group.open();
    return (entry.work.start ?? entry.work.call)();
  }

  #commit(): void {
    const outcomes = this.#outcomes.splice(0);
    const members = this.#entries.splice(0, outcomes.length);
    const commit = outcomeOf(() => this.#group.commit());
    if ("value" in commit) {
      // Checked again, since the file may have gone while the writes ran.
      const place = outcomeOf(() => {
        this.#file.assertInPlace();
        // It may have waited for a child process until after a restore had saved the old data.
        if (members[0]?.work.kind === "slow") assertNotPaused(this.#connection.name);
      });
      for (const [at, entry] of members.entries()) {
        const isLost = "error" in place && entry.work.kind !== "read";
        this.#settle(entry, isLost ? place : (outcomes[at] as Outcome));
      }
      return;
    }
    // Each write is made again alone, so that only the one to blame fails. A callback cannot be.
    this.#group.rollBack();
    for (const entry of members) {
      if (entry.work.kind === "transaction") this.#settle(entry, commit);
      else entry.work = { kind: "alone", call: entry.work.call };
    }
    this.#entries = members.filter(({ work }) => work.kind === "alone").concat(this.#entries);
  }

  #meetLock(): void {
    const now = performance.now();
    const lockedSince = this.#lockedSince ?? now;
    const isOverdue = ({ since, lockPatienceMs }: Entry): boolean =>
      now >= Math.max(since, lockedSince) + lockPatienceMs;
    this.#giveUp(isOverdue, stillLocked);
    this.#lockedSince = this.#entries.length > 0 ? lockedSince : undefined;
  }

  #giveUp(isOverdue: (entry: Entry) => boolean, explain: (file: string) => Error): void {
    const file = basename(this.#connection.name);
    for (const entry of this.#entries.filter(isOverdue))
      this.#settle(entry, { error: explain(file) });
    this.#entries = this.#entries.filter((entry) => !isOverdue(entry));
  }

  #settle(entry: Entry, outcome: Outcome): void {
    if (this.#latest.get(entry.caller) === entry) this.#latest.delete(entry.caller);
    const { kind } = entry.work;
    // A transaction's value is its callback's outcome.
    if (kind === "transaction" && "value" in outcome)
      this.#file.noteWrite(outcome.value as Outcome);
    else if (kind !== "read") this.#file.noteWrite(outcome);
    if ("error" in outcome) entry.reject(outcome.error);
    else entry.resolve(outcome.value);
  }
}

import { AsyncLocalStorage } from "node:async_hooks";
import { FlingError } from "../../../core/errors.js";
import { currentScope } from "../../../core/runtime/scope.js";
import { isAbort } from "../../../modules/db/abort.js";
import type { Purpose } from "../../../modules/db/driver.js";
import type { Brackets } from "./brackets.js";
import { type Connection, isBusy } from "./connection.js";
import { toD1Error } from "./errors.js";
import type { Executor } from "./executor.js";
import type { Outcome } from "./group-commit.js";
import type { CallOptions, Errand } from "./line.js";
import { LockQueue } from "./lock-queue.js";
import { CallerOrder } from "./readers/caller-order.js";

/** Outside a request, how long a transaction waits for another process's, such as a migration. */
const TURN_TIMEOUT_MS = 10 * 60_000;

/** An interactive transaction, or a savepoint inside one. */
interface Hold {
  readonly owner: Transactions;
  /** What the code that opened it was already inside, on any database. */
  readonly outer: Hold | undefined;
  readonly isNested: boolean;
  readonly ended: Promise<void>;
  release(): void;
  isOpen: boolean;
}

/** How a call takes its turn. */
export interface Turn extends CallOptions {
  readonly writes: boolean;
  /** Set on what an optimistic transaction sends. */
  readonly step?: Purpose | "other";
  /** Set on a write that another process is to make, unless it is part of an open transaction. */
  readonly errand?: Errand;
}

const holds = new AsyncLocalStorage<Hold>();

/** Shares one connection between atomic calls and interactive transactions. */
export class Transactions {
  readonly #connection: Connection;
  readonly #queue: LockQueue;
  readonly #brackets: Brackets;
  readonly #order = new CallerOrder();
  /** The open interactive transaction and its savepoints, outermost first. */
  readonly #open: Hold[] = [];

  constructor(connection: Connection, { brackets, meter }: Executor) {
    this.#brackets = brackets;
    this.#connection = connection;
    this.#queue = new LockQueue(connection, {
      obstacle: () => this.#open[0]?.ended,
      undone: () => meter.resync(),
    });
  }

  /** Makes a call once the connection is free for it, and no other process is in its way. */
  inTurn<T>(turn: Turn, call: () => T): T | Promise<T> {
    const obstacle = this.#obstacle(turn.writes);
    if (obstacle) return obstacle.then(() => this.inTurn(turn, call));
    // The caller's own transaction has the lock, and those in the queue are waiting for its end.
    if (this.#open.length > 0) return call();
    if (turn.errand) return this.#queue.writeElsewhere(turn.errand, call);
    if (turn.step === "guess" && !turn.alone) return this.#queue.guess(call, isAnswer);
    // Transactions that waited in the line side by side would read the same data, and conflict.
    if (turn.step === "other") this.#queue.flush();
    if (!turn.writes) return this.#queue.read(call, turn);
    const isAlone = turn.alone || turn.step === "other";
    return isAlone ? this.#queue.write(call, turn) : this.#queue.writeTogether(call);
  }

  /**
   * Has another connection make a read, once this one has committed all that came before it. `read`
   * says when it has begun, and gives nothing if it could not. Then it is made `here`, as it is in
   * a transaction, which only this connection can see.
   */
  async elsewhere<T>(
    read: (begun: () => void) => Promise<{ value: T } | undefined>,
    here: () => T,
  ): Promise<T> {
    for (let wait = this.#obstacle(false); wait; wait = this.#obstacle(false)) await wait;
    if (this.#open.length > 0) return here();
    const begun = this.#order.hold();
    try {
      const isHidden = await this.#queue.read(() => this.#connection.inTransaction, {
        alone: true,
      });
      const answer = isHidden ? undefined : await read(begun);
      if (answer) return answer.value;
      while (this.#open[0]) await this.#open[0].ended;
      return await this.#queue.read(here);
    } finally {
      begun();
    }
  }

  /** What the caller must wait for before it uses the connection. Ask again afterwards. */
  #obstacle(writes: boolean): Promise<void> | undefined {
    const innermost = this.#open.at(-1);
    if (!innermost) return this.#order.obstacle(writes);
    let hold = holds.getStore();
    while (hold && !(hold.isOpen && hold.owner === this)) hold = hold.outer;
    if (hold !== innermost) return innermost.ended;
    this.#assertIntact();
    return undefined;
  }

  /** Keeps a transaction open while `work` runs. Its own queries join in, and others wait. */
  async interactively<T>(work: () => Promise<T>): Promise<T> {
    const { request, migrating } = currentScope();
    const patienceMs = request && !migrating ? undefined : TURN_TIMEOUT_MS;
    const outer = holds.getStore();
    const begun = this.inTurn({ writes: true, alone: true, patienceMs }, () => this.#begin(outer));
    const hold = begun instanceof Promise ? await begun : begun;
    const { isNested } = hold;
    try {
      const result = await holds.run(hold, async () => {
        try {
          return await work();
        } finally {
          // A savepoint that was not awaited must end before its parent does.
          while (this.#open.at(-1) !== hold) await this.#open.at(-1)?.ended;
        }
      });
      this.#assertIntact();
      this.#brackets.commit(isNested);
      return result;
    } catch (error) {
      this.#brackets.rollBack(isNested);
      throw error;
    } finally {
      hold.isOpen = false;
      this.#open.pop();
      hold.release();
    }
  }

  #begin(outer: Hold | undefined): Hold {
    let isNested: boolean;
    try {
      isNested = this.#brackets.begin(true);
    } catch (error) {
      throw isBusy(error) ? error : toD1Error(error);
    }
    let release = (): void => {};
    const ended = new Promise<void>((resolve) => {
      release = resolve;
    });
    const hold = { owner: this, outer, isNested, ended, release, isOpen: true };
    this.#open.push(hold);
    return hold;
  }

  // After `OR ROLLBACK` or a full disk, carrying on would commit each later write by itself.
  #assertIntact(): void {
    if (this.#connection.inTransaction) return;
    throw new FlingError(
      "TRANSACTION_ABORTED",
      "SQLite rolled this transaction back after an error.",
      {
        next: "Nothing was written. Let the first error end the transaction instead of catching it.",
      },
    );
  }
}

/** A rehearsal gives its answer by aborting. Any other failure may be final, so it must be sure. */
function isAnswer(outcome: Outcome): boolean {
  return "error" in outcome && isAbort(outcome.error);
}

import { AsyncLocalStorage } from "node:async_hooks";
import { FlingError } from "../../../core/errors.js";
import { currentScope } from "../../../core/runtime/scope.js";
import { type Connection, isBusy } from "./connection.js";
import { toCommitError, toD1Error } from "./errors.js";
import { type CallOptions, LockQueue } from "./lock-queue.js";
import type { NativeStatement } from "./prepare.js";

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
}

const holds = new AsyncLocalStorage<Hold>();

/** Shares one connection between atomic calls and interactive transactions. */
export class Transactions {
  readonly #connection: Connection;
  readonly #queue: LockQueue;
  readonly #commands = new Map<string, NativeStatement>();
  /** The open interactive transaction and its savepoints, outermost first. */
  readonly #open: Hold[] = [];

  /** `undone` is called when calls that had run were rolled back, to be made again. */
  constructor(connection: Connection, undone: () => void) {
    this.#connection = connection;
    this.#queue = new LockQueue(connection, { obstacle: () => this.#open[0]?.ended, undone });
  }

  /** Makes a call once the connection is free for it, and no other process is in its way. */
  inTurn<T>(turn: Turn, call: () => T): T | Promise<T> {
    const obstacle = this.#obstacle();
    if (obstacle) return obstacle.then(() => this.inTurn(turn, call));
    // The caller's own transaction has the lock, and those in the queue are waiting for its end.
    if (this.#open.length > 0) return call();
    if (!turn.writes) return this.#queue.read(call, turn);
    return turn.alone ? this.#queue.write(call, turn) : this.#queue.writeTogether(call);
  }

  /** What the caller must wait for before it uses the connection. Ask again afterwards. */
  #obstacle(): Promise<void> | undefined {
    const innermost = this.#open.at(-1);
    if (!innermost) return undefined;
    let hold = holds.getStore();
    while (hold && !(hold.isOpen && hold.owner === this)) hold = hold.outer;
    if (hold !== innermost) return innermost.ended;
    this.#assertIntact();
    return undefined;
  }

  /** Runs synchronous work so that all of it takes effect or none. */
  atomically<T>(writes: boolean, work: () => T): T {
    const isNested = this.#connection.inTransaction;
    this.#run(isNested ? "SAVEPOINT fling" : writes ? "BEGIN IMMEDIATE" : "BEGIN");
    try {
      const result = work();
      this.#commit(isNested);
      return result;
    } catch (error) {
      this.#rollBack(isNested);
      throw error;
    }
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
      this.#commit(isNested);
      return result;
    } catch (error) {
      this.#rollBack(isNested);
      throw error;
    } finally {
      hold.isOpen = false;
      this.#open.pop();
      hold.release();
    }
  }

  #begin(outer: Hold | undefined): Hold {
    const isNested = this.#open.length > 0;
    try {
      this.#run(isNested ? "SAVEPOINT fling" : "BEGIN IMMEDIATE");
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

  #commit(isNested: boolean): void {
    try {
      this.#run(isNested ? "RELEASE fling" : "COMMIT");
    } catch (error) {
      throw toCommitError(error);
    }
  }

  #rollBack(isNested: boolean): void {
    if (!this.#connection.inTransaction) return;
    this.#run(isNested ? "ROLLBACK TO fling" : "ROLLBACK");
    if (isNested) this.#run("RELEASE fling");
  }

  #run(sql: string): void {
    let command = this.#commands.get(sql);
    if (!command) {
      command = this.#connection.prepare(sql);
      this.#commands.set(sql, command);
    }
    command.run();
  }
}

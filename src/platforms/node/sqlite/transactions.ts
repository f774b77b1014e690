import { AsyncLocalStorage } from "node:async_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import { FlingError } from "../../../core/errors.js";
import { type Connection, isBusy, LOCK_TIMEOUT_MS } from "./connection.js";
import { toCommitError, toD1Error } from "./errors.js";
import type { NativeStatement } from "./prepare.js";

/** How long an interactive transaction waits for one in another process, such as a migration. */
const TURN_TIMEOUT_MS = 10 * 60_000;

/** An interactive transaction, or a savepoint inside one. */
interface Hold {
  readonly owner: Transactions;
  /** What the code that opened it was already inside, on any database. */
  readonly outer: Hold | undefined;
  readonly ended: Promise<void>;
  isOpen: boolean;
}

const holds = new AsyncLocalStorage<Hold>();

/** Shares one connection between atomic calls and interactive transactions. */
export class Transactions {
  readonly #connection: Connection;
  readonly #commands = new Map<string, NativeStatement>();
  /** The open interactive transaction and its savepoints, outermost first. */
  readonly #open: Hold[] = [];

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** What the caller must wait for before it uses the connection. Ask again afterwards. */
  obstacle(): Promise<void> | undefined {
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
    const isNested = this.#open.length > 0;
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
    const deadline = Date.now() + TURN_TIMEOUT_MS;
    for (;;) {
      const obstacle = this.obstacle();
      if (!obstacle && this.#tryToBegin(deadline)) break;
      await (obstacle ?? sleep(5 + Math.random() * 20));
    }

    const isNested = this.#open.length > 0;
    let release = (): void => {};
    const ended = new Promise<void>((resolve) => {
      release = resolve;
    });
    const hold: Hold = { owner: this, outer: holds.getStore(), ended, isOpen: true };
    this.#open.push(hold);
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
      release();
    }
  }

  /** Begins without blocking the event loop on another process. */
  #tryToBegin(deadline: number): boolean {
    if (this.#open.length > 0) {
      this.#run("SAVEPOINT fling");
      return true;
    }
    this.#connection.pragma("busy_timeout = 0");
    try {
      this.#run("BEGIN IMMEDIATE");
      return true;
    } catch (error) {
      if (isBusy(error) && Date.now() < deadline) return false;
      throw toD1Error(error);
    } finally {
      this.#connection.pragma(`busy_timeout = ${LOCK_TIMEOUT_MS}`);
    }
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

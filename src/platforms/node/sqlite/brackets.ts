import type { Connection } from "./connection.js";
import { toCommitError } from "./errors.js";
import type { NativeStatement } from "./prepare.js";

/** Begins and ends transactions, or savepoints where one is open already. */
export class Brackets {
  readonly #connection: Connection;
  readonly #commands = new Map<string, NativeStatement>();

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Runs synchronous work so that all of it takes effect or none. */
  atomically<T>(writes: boolean, work: () => T): T {
    const isNested = this.begin(writes);
    try {
      const result = work();
      this.commit(isNested);
      return result;
    } catch (error) {
      this.rollBack(isNested);
      throw error;
    }
  }

  /** Gives whether it is nested, which its end must be told. */
  begin(writes: boolean): boolean {
    const isNested = this.#connection.inTransaction;
    this.#run(isNested ? "SAVEPOINT fling" : writes ? "BEGIN IMMEDIATE" : "BEGIN");
    return isNested;
  }

  commit(isNested: boolean): void {
    try {
      this.#run(isNested ? "RELEASE fling" : "COMMIT");
    } catch (error) {
      throw toCommitError(error);
    }
  }

  rollBack(isNested: boolean): void {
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

import type { Connection } from "./connection.js";
import type { NativeStatement } from "./prepare.js";

/** A group takes no more calls after this long, so that other processes get the lock in between. */
const LONGEST_GROUP_MS = 10;
const DEFERRED_KEY = /\bINITIALLY\b.*\bDEFERRED\b/is;

export type Outcome = { readonly value: unknown } | { readonly error: unknown };

export function outcomeOf(call: () => unknown): Outcome {
  try {
    return { value: call() };
  } catch (error) {
    return { error };
  }
}

/** Runs calls in one transaction, so that one sync of the disk serves them all. */
export class GroupCommit {
  readonly #connection: Connection;
  readonly #begin: NativeStatement;
  readonly #commit: NativeStatement;
  readonly #schemaVersion: NativeStatement;
  #schema: { version: unknown; defersKeys: boolean } | undefined;

  constructor(connection: Connection) {
    this.#connection = connection;
    this.#begin = connection.prepare("BEGIN IMMEDIATE");
    this.#commit = connection.prepare("COMMIT");
    this.#schemaVersion = connection.prepare("PRAGMA schema_version").pluck();
  }

  /**
   * Commits the first few calls, and gives their outcomes. Gives none if nothing was committed
   * and each must be made alone. Throws if the transaction cannot begin.
   */
  run(calls: readonly (() => unknown)[]): Outcome[] {
    this.#begin.run();
    try {
      if (this.#defersKeys()) return [];
      const outcomes: Outcome[] = [];
      const deadline = performance.now() + LONGEST_GROUP_MS;
      for (const call of calls) {
        outcomes.push(outcomeOf(call));
        // OR ROLLBACK, RAISE(ROLLBACK) and a full disk undo the earlier calls too.
        if (!this.#connection.inTransaction) return [];
        if (performance.now() > deadline) break;
      }
      this.#commit.run();
      return outcomes;
    } catch {
      // Alone, the call that is to blame meets this failure again, and the others do not.
      return [];
    } finally {
      if (this.#connection.inTransaction) this.#connection.exec("ROLLBACK");
    }
  }

  /** Such a key is checked only at the commit, where one call could make up for another's fault. */
  #defersKeys(): boolean {
    const version = this.#schemaVersion.get();
    if (this.#schema === undefined || this.#schema.version !== version) {
      const tables = this.#connection.prepare("SELECT sql FROM sqlite_master WHERE type = 'table'");
      const defersKeys = (tables.pluck().all() as string[]).some((sql) => DEFERRED_KEY.test(sql));
      this.#schema = { version, defersKeys };
    }
    return this.#schema.defersKeys;
  }
}

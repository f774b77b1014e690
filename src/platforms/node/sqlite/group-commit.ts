import { type Connection, isBusy } from "./connection.js";
import type { NativeStatement } from "./prepare.js";

/** A group takes no more calls after this long, so that other processes get the lock in between. */
export const LONGEST_GROUP_MS = 10;
const DEFERRED_KEY = /\bINITIALLY\b.*\bDEFERRED\b/is;

export type Outcome<T = unknown> = { readonly value: T } | { readonly error: unknown };

export function outcomeOf<T>(call: () => T): Outcome<T> {
  try {
    return { value: call() };
  } catch (error) {
    return { error };
  }
}

/** Runs calls in one transaction, so that one sync of the disk serves them all. */
export class GroupCommit {
  readonly #connection: Connection;
  readonly #undone: () => void;
  readonly #begin: NativeStatement;
  readonly #commit: NativeStatement;
  readonly #schemaVersion: NativeStatement;
  #schema: { version: unknown; defersKeys: boolean } | undefined;
  #open: { readonly outcomes: Outcome[]; readonly deadline: number } | undefined;

  constructor(connection: Connection, undone: () => void) {
    this.#connection = connection;
    this.#undone = undone;
    this.#begin = connection.prepare("BEGIN IMMEDIATE");
    this.#commit = connection.prepare("COMMIT");
    this.#schemaVersion = connection.prepare("PRAGMA schema_version").pluck();
  }

  /**
   * Opens the group if need be, and makes those of `calls` that it has not made yet. True if all of
   * them are now in it. Throws only if another process has the lock.
   */
  extend(calls: readonly (() => unknown)[]): boolean {
    const group = this.#open ?? this.#start();
    if (!group) return false;
    const { outcomes, deadline } = group;
    // OR ROLLBACK, RAISE(ROLLBACK) and a full disk undo the earlier calls too.
    while (this.#connection.inTransaction) {
      const call = calls[outcomes.length];
      if (!call) return true;
      if (outcomes.length > 0 && performance.now() > deadline) return false;
      outcomes.push(outcomeOf(call));
    }
    return false;
  }

  /** Ends the group, and gives the outcomes of its calls. If it gives none, nothing was committed. */
  commit(): Outcome[] {
    const outcomes = this.#open?.outcomes;
    this.#open = undefined;
    if (!outcomes) return [];
    try {
      this.#commit.run();
      return outcomes;
    } catch {
      // Alone, the call that is to blame meets its failure again, and the others do not.
      this.#rollBack();
      this.#undone();
      return [];
    }
  }

  get isOpen(): boolean {
    return this.#open !== undefined;
  }

  #start(): { outcomes: Outcome[]; deadline: number } | undefined {
    try {
      this.#begin.run();
    } catch (error) {
      if (isBusy(error)) throw error;
      return undefined;
    }
    const keys = outcomeOf(() => this.#defersKeys());
    if ("error" in keys || keys.value) return void this.#rollBack();
    this.#open = { outcomes: [], deadline: performance.now() + LONGEST_GROUP_MS };
    return this.#open;
  }

  #rollBack(): void {
    if (this.#connection.inTransaction) this.#connection.exec("ROLLBACK");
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

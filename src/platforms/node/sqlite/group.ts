import { Brackets } from "./brackets.js";
import { type Connection, isBusy } from "./connection.js";
import { rolledBack } from "./errors.js";
import type { NativeStatement } from "./prepare.js";

const SYNCS_EVERY_COMMIT = 2;
/**
 * With these in the schema, one write could decide another's fate: a deferred key is checked only
 * at the commit, and the conflict rule ROLLBACK undoes the whole transaction.
 */
const REACHES_OTHERS = /\bINITIALLY\b.*\bDEFERRED\b|\bROLLBACK\b/is;

/** The SQLite transaction that a group of writes shares, so that one sync of the disk serves all. */
export class Group {
  /** False where a commit is not synced, so that a group would gain nothing. */
  readonly isWorthwhile: boolean;
  /** It stays set if SQLite rolls the transaction back, until `commit` reports that. */
  isOpen = false;
  readonly #connection: Connection;
  readonly #brackets: Brackets;
  readonly #onRollBack: (() => void) | undefined;
  #schemaVersion: NativeStatement | undefined;
  #schema: { version: unknown; allowsGroups: boolean } | undefined;

  /** `onRollBack` is told when writes that had run are undone. */
  constructor(connection: Connection, onRollBack?: () => void) {
    this.#connection = connection;
    this.#onRollBack = onRollBack;
    this.#brackets = new Brackets(connection);
    this.isWorthwhile =
      !connection.memory &&
      Number(connection.pragma("synchronous", { simple: true })) >= SYNCS_EVERY_COMMIT;
  }

  /** Whether it can take another write. A full disk, for one, makes SQLite roll it back. */
  get isIntact(): boolean {
    return this.isOpen && this.#connection.inTransaction;
  }

  /** Opens it if the database allows that. Throws only if another process has the lock. */
  open(): void {
    if (this.#connection.inTransaction) return;
    try {
      this.#brackets.begin(true);
      this.isOpen = this.#allowsGroups();
    } catch (error) {
      // Any other fault will show in the first write, which then runs alone.
      if (isBusy(error)) throw error;
    } finally {
      if (!this.isOpen) this.#brackets.rollBack(false);
    }
  }

  /** If this throws, the group is still open. */
  commit(): void {
    if (!this.isOpen) return;
    if (!this.isIntact) throw rolledBack();
    this.#brackets.commit(false);
    this.isOpen = false;
  }

  rollBack(): void {
    this.isOpen = false;
    this.#brackets.rollBack(false);
    this.#onRollBack?.();
  }

  #allowsGroups(): boolean {
    this.#schemaVersion ??= this.#connection.prepare("PRAGMA schema_version").pluck();
    const version = this.#schemaVersion.get();
    if (this.#schema === undefined || this.#schema.version !== version) {
      const definitions = this.#connection
        .prepare<[], string>("SELECT sql FROM sqlite_master WHERE type IN ('table', 'trigger')")
        .pluck()
        .all();
      this.#schema = {
        version,
        allowsGroups: !definitions.some((sql) => REACHES_OTHERS.test(sql)),
      };
    }
    return this.#schema.allowsGroups;
  }
}

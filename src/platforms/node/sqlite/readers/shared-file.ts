import { resolve } from "node:path";
import type { Target } from "../../../../core/platform.js";
import { atExit } from "../at-exit.js";
import { beforeClose, type Connection, inodeOf } from "../connection.js";
import { readCounters } from "../counters.js";
import type { Call } from "../executor.js";
import { readerPool } from "./pool.js";
import type { Job } from "./protocol.js";

const READ_SETTINGS = ["reverse_unordered_selects"];
/** Those that decide what a write does, whether it is allowed, and how safely it is stored. */
const WRITE_SETTINGS = `synchronous fullfsync checkpoint_fullfsync wal_autocheckpoint secure_delete
  foreign_keys recursive_triggers ignore_check_constraints trusted_schema max_page_count
  reverse_unordered_selects`.split(/\s+/);
const EXTRAS =
  "SELECT 1 FROM temp.sqlite_master UNION ALL SELECT 1 FROM pragma_database_list WHERE seq > 1";

/** A connection's file, as readers get to use it. */
export class SharedFile {
  readonly #connection: Connection;
  readonly #target: Target;
  readonly #path: string;
  readonly #inode: bigint | undefined;
  #databaseId: string | undefined;

  constructor(connection: Connection, target: Target) {
    this.#connection = connection;
    this.#target = target;
    this.#path = resolve(connection.name);
    this.#inode = inodeOf(this.#path);
    beforeClose(connection, () => {
      if (!this.#databaseId) return;
      readerPool().release(this.#databaseId);
      this.#emptyLog();
    });
  }

  /** Gives nothing if no other connection could do as this one would. */
  jobOf(call: Call, writes: boolean): Job | undefined {
    const connection = this.#connection;
    if (!connection.open || inodeOf(this.#path) !== this.#inode) return undefined;
    if (this.#target === "node" && connection.prepare(EXTRAS).get()) return undefined;
    if (writes && !this.#letsOthersWrite()) return undefined;
    const ignoresCase = connection.prepare("SELECT 'a' LIKE 'A'").pluck().get();
    const settings = (writes ? WRITE_SETTINGS : READ_SETTINGS)
      .map((name) => `PRAGMA ${name} = ${this.#setting(name)};`)
      .join("");
    this.#databaseId ??= crypto.randomUUID();
    atExit.add(this.#emptyLog);
    return {
      databaseId: this.#databaseId,
      path: this.#path,
      inode: this.#inode,
      target: this.#target,
      settings: `${settings}PRAGMA case_sensitive_like = ${ignoresCase ? 0 : 1}`,
      call,
      write: writes ? readCounters(connection) : undefined,
    };
  }

  #letsOthersWrite(): boolean {
    return (
      !this.#connection.readonly &&
      !this.#setting("query_only") &&
      this.#setting("journal_mode") === "wal" &&
      this.#setting("locking_mode") === "normal"
    );
  }

  #setting(name: string): unknown {
    return this.#connection.pragma(name, { simple: true });
  }

  /**
   * SQLite moves its log into the file when the last connection closes, and a reader's may be that
   * one, which cannot. Someone who then copied the file alone would miss the latest writes, and
   * a file that took its place would be read through the old one's index of the log.
   */
  readonly #emptyLog = (): void => {
    atExit.delete(this.#emptyLog);
    try {
      this.#connection.pragma("wal_checkpoint(TRUNCATE)");
    } catch {
      // The log stays, and whoever opens the file next reads it.
    }
  };
}

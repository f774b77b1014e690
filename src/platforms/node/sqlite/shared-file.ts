import { resolve } from "node:path";
import type { Target } from "../../../core/platform.js";
import { type Connection, inodeOf, openExisting } from "./connection.js";

const READ_SETTINGS = ["reverse_unordered_selects"];
/** Those that decide what a write does, whether it is allowed, and how safely it is stored. */
const WRITE_SETTINGS = `synchronous fullfsync checkpoint_fullfsync wal_autocheckpoint secure_delete
  foreign_keys recursive_triggers ignore_check_constraints trusted_schema max_page_count
  reverse_unordered_selects`.split(/\s+/);
const HAS_PRIVATE_TABLES =
  "SELECT 1 FROM temp.sqlite_master UNION ALL SELECT 1 FROM pragma_database_list WHERE seq > 1";

/** All that another connection needs to answer as the server's own would. */
export interface Access {
  readonly path: string;
  readonly inode: bigint | undefined;
  readonly target: Target;
  readonly writes: boolean;
  /** PRAGMAs that change what a call does. */
  readonly settings: string;
}

/** A connection's file, as other connections get to use it. */
export class SharedFile {
  readonly path: string;
  readonly #connection: Connection;
  readonly #target: Target;
  readonly #inode: bigint | undefined;

  constructor(connection: Connection, target: Target) {
    this.path = resolve(connection.name);
    this.#connection = connection;
    this.#target = target;
    this.#inode = inodeOf(this.path);
  }

  /** Gives nothing if no other connection could do as this one would. */
  access(writes: boolean): Access | undefined {
    const connection = this.#connection;
    const setting = (name: string): unknown => connection.pragma(name, { simple: true });
    if (setting("journal_mode") !== "wal" || setting("locking_mode") !== "normal") return undefined;
    if (writes && (connection.readonly || setting("query_only"))) return undefined;
    if (this.#target === "node" && connection.prepare(HAS_PRIVATE_TABLES).get()) return undefined;
    const ignoresCase = connection.prepare("SELECT 'a' LIKE 'A'").pluck().get();
    const settings = (writes ? WRITE_SETTINGS : READ_SETTINGS)
      .map((name) => `PRAGMA ${name} = ${setting(name)}`)
      .concat(`PRAGMA case_sensitive_like = ${ignoresCase ? 0 : 1}`)
      .join(";");
    return { path: this.path, inode: this.#inode, target: this.#target, writes, settings };
  }
}

/** Gives nothing if the file has been deleted or replaced. */
export function openShared({ path, inode, writes, settings }: Access): Connection | undefined {
  if (inode === undefined || inodeOf(path) !== inode) return undefined;
  return openExisting(path, { readonly: !writes }).exec(settings);
}

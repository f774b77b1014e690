import type { Statement } from "better-sqlite3";
import { nowInSeconds } from "../../../core/kv/rules.js";
import type { Connection } from "../sqlite/connection.js";
import { ensureFormat } from "../sqlite/format.js";
import { WriteQueue } from "../sqlite/write-queue.js";

const FORMAT = [
  // Keys are UTF-8 blobs, so that they sort as KV's do. The value comes last, where a listing
  // need not read past it.
  `CREATE TABLE entries (key BLOB NOT NULL UNIQUE, expiration INTEGER, metadata TEXT, value BLOB NOT NULL);
   CREATE INDEX entries_by_expiration ON entries (expiration) WHERE expiration IS NOT NULL;`,
];

/** Each write clears more expired rows than it can add, and never so many that it stalls. */
const SWEEP_ROWS = 32;
const LIVE = "(expiration IS NULL OR expiration > ?)";
/** Sorts after any byte of UTF-8. */
const PAST_ALL = Buffer.of(0xff);

export interface ListedEntry {
  key: Buffer;
  /** In seconds since 1970. */
  expiration: number | null;
  /** JSON. */
  metadata: string | null;
}

export interface Entry extends Omit<ListedEntry, "key"> {
  key: Uint8Array;
  value: Uint8Array;
}

/** KV's entries in a SQLite file. An expired one is never seen, whether or not it is gone yet. */
export class KvStore {
  readonly #queue: WriteQueue;
  readonly #put: (entry: Entry) => void;
  readonly #get: Statement<[Uint8Array, number], Entry>;
  readonly #list: Statement<[Uint8Array, Uint8Array, number, number], ListedEntry>;
  readonly #delete: Statement<[Uint8Array]>;

  constructor(connection: Connection) {
    ensureFormat(connection, FORMAT);
    this.#get = connection.prepare(`SELECT * FROM entries WHERE key = ? AND ${LIVE}`);
    this.#delete = connection.prepare("DELETE FROM entries WHERE key = ?");
    this.#list = connection.prepare(
      `SELECT key, expiration, metadata FROM entries
       WHERE key >= ? AND key < ? AND ${LIVE} ORDER BY key LIMIT ?`,
    );
    const replace = connection.prepare(
      "REPLACE INTO entries VALUES (:key, :expiration, :metadata, :value)",
    );
    const sweep = connection.prepare(
      `DELETE FROM entries
       WHERE rowid IN (SELECT rowid FROM entries WHERE expiration <= ? LIMIT ${SWEEP_ROWS})`,
    );
    this.#put = connection.transaction((entry: Entry) => {
      sweep.run(nowInSeconds());
      replace.run(entry);
    }).immediate;
    this.#queue = new WriteQueue(connection);
  }

  /** Runs synchronous calls of `get`, and again if the file was briefly closed to readers. */
  read<T>(work: () => T): T | Promise<T> {
    return this.#queue.read(work);
  }

  get(key: Uint8Array): Entry | undefined {
    return this.#get.get(key, nowInSeconds());
  }

  async put({ value, ...rest }: Entry): Promise<void> {
    let bytes = value;
    const stored = this.#queue.write(() => this.#put({ ...rest, value: bytes }));
    // The caller is free to reuse its buffer while the write waits.
    if (!this.#queue.isEmpty) bytes = new Uint8Array(value);
    await stored;
  }

  async delete(key: Uint8Array): Promise<void> {
    await this.#queue.write(() => this.#delete.run(key));
  }

  /** The entries that start with `prefix` and sort after `after`. */
  async list(prefix: Uint8Array, after: Buffer, limit: number): Promise<ListedEntry[]> {
    const next = Buffer.concat([after, Buffer.of(0)]);
    const from = next.compare(prefix) > 0 ? next : prefix;
    const end = Buffer.concat([prefix, PAST_ALL]);
    return this.#queue.read(() => this.#list.all(from, end, nowInSeconds(), limit));
  }
}

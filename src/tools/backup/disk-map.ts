import type { Statement } from "better-sqlite3";
import { type Connection, openConnection } from "../../platforms/node/sqlite/connection.js";

/** A map from keys to JSON that spills into a nameless file, so that its size costs no memory. */
export class DiskMap<Value = null> {
  size = 0;
  readonly #connection: Connection = openConnection(":memory:");
  readonly #add: Statement<[Buffer, string]>;
  readonly #has: Statement<[Buffer]>;
  readonly #take: Statement<[number], { key: Buffer; value: string }>;

  constructor() {
    this.#connection.exec(
      `PRAGMA temp_store = FILE;
       CREATE TEMP TABLE map (key BLOB PRIMARY KEY, value TEXT) WITHOUT ROWID;
       PRAGMA temp.cache_size = -2000;
       BEGIN`,
    );
    this.#add = this.#connection.prepare("INSERT OR IGNORE INTO map VALUES (?, ?)");
    this.#has = this.#connection.prepare("SELECT 1 FROM map WHERE key = ?");
    this.#take = this.#connection.prepare(
      "DELETE FROM map WHERE key IN (SELECT key FROM map ORDER BY key LIMIT ?) RETURNING *",
    );
  }

  /** A key that is there already keeps its value. */
  add(key: string, value?: Value): void {
    this.size += this.#add.run(Buffer.from(key), JSON.stringify(value ?? null)).changes;
  }

  has(key: string): boolean {
    return this.#has.get(Buffer.from(key)) !== undefined;
  }

  /** Takes the entries out, a page at a time. */
  *drain(length: number): Generator<[key: string, value: Value][]> {
    for (let rows = this.#take.all(length); rows.length > 0; rows = this.#take.all(length)) {
      this.size -= rows.length;
      yield rows.map(({ key, value }) => [key.toString(), JSON.parse(value)]);
    }
  }

  close(): void {
    this.#connection.close();
  }
}

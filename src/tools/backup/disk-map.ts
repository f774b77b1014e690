import type { Statement } from "better-sqlite3";
import { type Connection, openConnection } from "../../platforms/node/sqlite/connection.js";

/** A map from keys to JSON that spills into a nameless file, so that its size costs no memory. */
export class DiskMap<Value = null> {
  size = 0;
  readonly #connection: Connection = openConnection(":memory:");
  readonly #add: Statement<[Buffer, string]>;
  readonly #has: Statement<[Buffer]>;
  readonly #page: Statement<[Buffer, number], { key: Buffer; value: string }>;

  constructor() {
    this.#connection.exec(
      `PRAGMA temp_store = FILE;
       CREATE TEMP TABLE map (key BLOB PRIMARY KEY, value TEXT) WITHOUT ROWID;
       PRAGMA temp.cache_size = -2000;
       BEGIN`,
    );
    this.#add = this.#connection.prepare("INSERT OR IGNORE INTO map VALUES (?, ?)");
    this.#has = this.#connection.prepare("SELECT 1 FROM map WHERE key = ?");
    this.#page = this.#connection.prepare("SELECT * FROM map WHERE key >= ? ORDER BY key LIMIT ?");
  }

  /** A key that is there already keeps its value. */
  add(key: string, value?: Value): void {
    this.size += this.#add.run(Buffer.from(key), JSON.stringify(value ?? null)).changes;
  }

  has(key: string): boolean {
    return this.#has.get(Buffer.from(key)) !== undefined;
  }

  *pages(length: number): Generator<[key: string, value: Value][]> {
    for (let from: Buffer | undefined = Buffer.alloc(0); from; ) {
      const rows: { key: Buffer; value: string }[] = this.#page.all(from, length);
      if (rows.length > 0) yield rows.map(({ key, value }) => [key.toString(), JSON.parse(value)]);
      const last = rows.at(-1);
      from = last && Buffer.concat([last.key, Buffer.of(0)]);
    }
  }

  close(): void {
    this.#connection.close();
  }
}

/** Lends `use` a map, which is thrown away afterwards. */
export async function withDiskMap<Value, T>(use: (map: DiskMap<Value>) => Promise<T>): Promise<T> {
  const map = new DiskMap<Value>();
  try {
    return await use(map);
  } finally {
    map.close();
  }
}

import type { BindingContext } from "../binding-context.js";
import type { Connection } from "../sqlite/connection.js";
import { ensureFormat } from "../sqlite/format.js";
import { isRestoringHere } from "../sqlite/write-pause.js";
import { WriteQueue } from "../sqlite/write-queue.js";

// Keys are blobs, so that they sort by UTF-8 bytes and may hold any character. The version covers
// the layout of the content folder too.
const FORMATS = [
  `CREATE TABLE objects (
     key BLOB PRIMARY KEY,
     blob TEXT NOT NULL,
     size INTEGER NOT NULL,
     etag TEXT NOT NULL,
     uploaded INTEGER NOT NULL,
     checksums TEXT NOT NULL,
     attributes TEXT NOT NULL
   ) WITHOUT ROWID;
   CREATE TABLE uploads (
     id TEXT PRIMARY KEY,
     key TEXT NOT NULL,
     started INTEGER NOT NULL,
     attributes TEXT NOT NULL
   );
   CREATE TABLE parts (
     upload TEXT NOT NULL,
     number INTEGER NOT NULL,
     blob TEXT NOT NULL,
     size INTEGER NOT NULL,
     etag TEXT NOT NULL,
     PRIMARY KEY (upload, number)
   ) WITHOUT ROWID;
   CREATE TABLE events (
     id INTEGER PRIMARY KEY AUTOINCREMENT,
     event TEXT NOT NULL,
     due INTEGER NOT NULL,
     attempts INTEGER NOT NULL DEFAULT 0,
     confirmed INTEGER NOT NULL
   );
   CREATE INDEX events_due ON events (due);
   CREATE TABLE subscriptions (rules TEXT NOT NULL);`,
];

/** A bucket's SQLite file, with its statements kept prepared. */
export class BucketDatabase {
  readonly #connection: Connection;
  readonly #queue: WriteQueue;
  readonly #atomically: <T>(work: () => T) => T;
  readonly #statements = new Map<string, ReturnType<Connection["prepare"]>>();

  constructor(context: BindingContext, file: string) {
    this.#connection = context.openSqlite(file);
    ensureFormat(this.#connection, FORMATS);
    this.#queue = new WriteQueue(this.#connection);
    const { immediate } = this.#connection.transaction((work: () => unknown) => work());
    this.#atomically = immediate as <T>(work: () => T) => T;
  }

  /** Whether this process's writes are those of a restore. */
  get isRestoring(): boolean {
    return isRestoringHere(this.#connection.name);
  }

  get<Row>(sql: string, ...values: unknown[]): Row | undefined {
    return this.#prepare(sql).get(values) as Row | undefined;
  }

  all<Row>(sql: string, ...values: unknown[]): Row[] {
    return this.#prepare(sql).all(values) as Row[];
  }

  iterate<Row>(sql: string, ...values: unknown[]): Iterable<Row> {
    return this.#prepare(sql).iterate(values) as Iterable<Row>;
  }

  run(sql: string, ...values: unknown[]): void {
    this.#prepare(sql).run(values);
  }

  /** Runs `work` as one transaction, holding the write lock against other processes throughout. */
  async write<T>(work: () => T): Promise<T> {
    return this.#queue.add({ kind: "alone", call: () => this.#atomically(work) });
  }

  /**
   * Like `write`, but concurrent calls share a commit. `work` may see their changes before those are
   * final, and is undone and run again if the commit fails.
   */
  async writeTogether<T>(work: () => T): Promise<T> {
    return this.#queue.write(() => this.#atomically(work));
  }

  /** Runs reads, and again if the file was briefly closed to readers. */
  async read<T>(work: () => T): Promise<T> {
    return this.#queue.read(work);
  }

  #prepare(sql: string): ReturnType<Connection["prepare"]> {
    const statement = this.#statements.get(sql) ?? this.#connection.prepare(sql);
    this.#statements.set(sql, statement);
    return statement;
  }
}

/**
 * What a query cost and changed. On Node, `rows_read` and `rows_written` are estimates.
 * @example const { changes } = (await db.prepare("delete from sessions").run()).meta;
 */
export interface D1Meta {
  /** Time spent in the database, in milliseconds. */
  duration: number;
  /** The database's size after the query, in bytes. */
  size_after: number;
  rows_read: number;
  rows_written: number;
  /** The rowid of the latest insert, which need not be this query. */
  last_row_id: number;
  changed_db: boolean;
  /** Rows inserted, updated or deleted, those of triggers and cascades included. */
  changes: number;
}

/**
 * The outcome of a query. A failed query rejects instead.
 * @example const { results, meta } = await db.prepare("select * from notes").all();
 */
export interface D1Result<T = unknown> {
  success: true;
  results: T[];
  meta: D1Meta & Record<string, unknown>;
  error?: never;
}

/**
 * The outcome of `exec`.
 * @example const { count } = await db.exec("delete from sessions");
 */
export interface D1ExecResult {
  count: number;
  duration: number;
}

/**
 * SQL with its bound values. It is immutable, and nothing is checked until it runs.
 * @example await db.prepare("select title from notes where id = ?").bind(id).first("title");
 */
export interface D1PreparedStatement {
  /**
   * Returns a new statement with values for `?` and `?NNN`. Booleans become 1 or 0 and bytes
   * become blobs. `undefined`, bigints, dates and other objects throw.
   */
  bind(...values: unknown[]): D1PreparedStatement;
  /** One column of the first row, or `null` when there is no row. */
  first<T = unknown>(column: string): Promise<T | null>;
  /** The first row, or `null`. No `LIMIT` is added. */
  first<T = Record<string, unknown>>(): Promise<T | null>;
  /** The same as `all`. */
  run<T = Record<string, unknown>>(): Promise<D1Result<T>>;
  /** Every row as an object. Of columns that share a name, the last wins. */
  all<T = Record<string, unknown>>(): Promise<D1Result<T>>;
  /** The column names, then every row as an array. */
  raw<T = unknown[]>(options: { columnNames: true }): Promise<[string[], ...T[]]>;
  /** Every row as an array. */
  raw<T = unknown[]>(options?: { columnNames?: false }): Promise<T[]>;
}

/**
 * A run of queries that each see at least what the earlier ones saw.
 * @example await db.withSession("first-primary").prepare("select * from notes").all();
 */
export interface D1DatabaseSession {
  prepare(query: string): D1PreparedStatement;
  batch<T = unknown>(statements: D1PreparedStatement[]): Promise<D1Result<T>[]>;
  /** Where the session has got to, for a later `withSession`; `null` before its first query. */
  getBookmark(): string | null;
}

/**
 * A database with D1's interface.
 * @example const clear = (d1: D1Database) => d1.prepare("delete from sessions").run();
 */
export interface D1Database {
  /** Makes a statement. It does no I/O, so it is safe at module level. */
  prepare(query: string): D1PreparedStatement;
  /** Runs statements in order in one transaction. If one fails, none takes effect. */
  batch<T = unknown>(statements: D1PreparedStatement[]): Promise<D1Result<T>[]>;
  /** Runs a script without parameters, atomically. Statements may span lines. */
  exec(query: string): Promise<D1ExecResult>;
  /** Starts a session at `"first-unconstrained"` (the default), `"first-primary"` or a bookmark. */
  withSession(constraintOrBookmark?: string): D1DatabaseSession;
  /** @deprecated Only D1's alpha databases had it. It always rejects; use `fling db export`. */
  dump(): Promise<ArrayBuffer>;
}

import { foldName } from "../../core/sql/ddl.js";
import { quoteName } from "../../core/sql/quote.js";
import { isSystemTable } from "../../modules/db/system-tables.js";
import type { DeclaredColumn } from "../../modules/orm/drizzle/declared-columns.js";
import { DATABASE_FILE } from "../../platforms/node/database/file.js";
import type { NodePlatform } from "../../platforms/node/platform.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";
import { WriteQueue } from "../../platforms/node/sqlite/write-queue.js";

export interface Column extends DeclaredColumn {
  readonly name: string;
  readonly type: string;
  /** Its place in the primary key, from 1, or 0. */
  readonly keyOrder: number;
  readonly isRequired: boolean;
  readonly isGenerated: boolean;
  /** Its default, as SQL. */
  readonly fallback: string | null;
}

export interface ForeignKey {
  /** SQLite's number for it within its table. */
  readonly id: number;
  readonly columns: readonly string[];
  readonly parent: string;
  /** The parent's columns, in the same order. One that does not exist is left out. */
  readonly targets: readonly string[];
}

export interface TableInfo {
  readonly name: string;
  readonly isView: boolean;
  /** Ours, SQLite's, or the inner workings of a virtual table. */
  readonly isInternal: boolean;
  readonly columns: readonly Column[];
  readonly foreignKeys: readonly ForeignKey[];
  /** The columns that tell its rows apart. A view or a virtual table has none. */
  readonly identity: readonly string[];
}

const ROWID_NAMES = ["rowid", "_rowid_", "oid"];

/**
 * Reads the app's database through a connection of its own, which cannot write, never waits for the
 * app's transactions or sees into them, and shows values that D1's JSON would round.
 */
export class Catalog {
  readonly connection: Connection;
  readonly #platform: NodePlatform;
  readonly #counts = new Map<string, number | undefined>();
  #countedAt: number | undefined;
  #writer: { connection: Connection; queue: WriteQueue } | undefined;

  constructor(platform: NodePlatform) {
    this.#platform = platform;
    this.connection = platform.openSqlite(DATABASE_FILE);
    this.connection.pragma("query_only = on");
    // SQLite's own lower() knows only ASCII.
    this.connection.function("fling_lower", (text: string | null) => text?.toLowerCase() ?? null);
  }

  /** Runs `work` as one transaction on a second connection, once no other holds the lock. */
  write<T>(work: (connection: Connection) => T): Promise<T> {
    if (!this.#writer) {
      const connection = this.#platform.openSqlite(DATABASE_FILE);
      this.#writer = { connection, queue: new WriteQueue(connection) };
    }
    const { connection, queue } = this.#writer;
    const call = (): T => connection.transaction(work).immediate(connection);
    return queue.add({ kind: "alone", call });
  }

  /** Changes with every commit. */
  version(): number {
    return this.connection.pragma("data_version", { simple: true }) as number;
  }

  /** Every table and view, by name. */
  tables(): TableInfo[] {
    const listed = this.#all<{ name: string; type: string; wr: number }>(
      `SELECT name, list.type, wr FROM sqlite_master JOIN pragma_table_list AS list USING (name)
       WHERE sqlite_master.type IN ('table', 'view') ORDER BY name COLLATE NOCASE`,
    );
    // A foreign key may spell its table in another case.
    const spellings = new Map(listed.map(({ name }) => [foldName(name), name]));
    return listed.map(({ name, type, wr: isWithoutRowid }) => {
      const columns = this.#columnsOf(name);
      const isFree = (alias: string) => columns.every((each) => foldName(each.name) !== alias);
      const rowid = !isWithoutRowid && ROWID_NAMES.find(isFree);
      const key = columns.filter(({ keyOrder }) => keyOrder > 0).map((each) => each.name);
      return {
        name,
        isView: type === "view",
        isInternal: type === "shadow" || isSystemTable(name),
        columns,
        foreignKeys: this.#foreignKeysOf(name, spellings),
        identity: type !== "table" ? [] : rowid ? [rowid] : key,
      };
    });
  }

  /** Remembered until the next commit. A view has none, since counting it may take any time. */
  rowCount({ name, isView }: TableInfo): number | undefined {
    const version = this.version();
    if (version !== this.#countedAt) this.#counts.clear();
    this.#countedAt = version;
    if (!isView && !this.#counts.has(name)) {
      const sql = `SELECT count(*) AS n FROM ${quoteName(name)}`;
      this.#counts.set(name, this.#unlessBroken<{ n: number }>(sql)[0]?.n);
    }
    return this.#counts.get(name);
  }

  /** The SQL that made a table, its indexes and its triggers, but for those that we added. */
  definition(table: string): string {
    const sql =
      "SELECT name, sql FROM sqlite_master WHERE tbl_name = ? AND sql NOT NULL ORDER BY rowid";
    return this.#all<{ name: string; sql: string }>(sql, table)
      .filter(({ name }) => isSystemTable(table) || !isSystemTable(name))
      .map((row) => `${row.sql};`)
      .join("\n");
  }

  #columnsOf(table: string): Column[] {
    return this.#unlessBroken<Column & { notnull: number; hidden: number }>(
      `SELECT name, lower(type) AS type, pk AS keyOrder, dflt_value AS fallback, "notnull", hidden
       FROM pragma_table_xinfo(?) WHERE hidden <> 1`,
      table,
    ).map(({ notnull, hidden, ...column }) => ({
      ...column,
      isRequired: notnull > 0,
      isGenerated: hidden > 1,
    }));
  }

  #foreignKeysOf(table: string, spellings: Map<string, string>): ForeignKey[] {
    type Part = { id: number; seq: number; parent: string; source: string; target: string | null };
    const parts = this.#unlessBroken<Part>(
      `SELECT id, seq, fk."table" AS parent, fk."from" AS source,
         (SELECT name FROM pragma_table_xinfo(fk."table")
          WHERE coalesce(name = fk."to" COLLATE NOCASE, pk = fk.seq + 1)) AS target
       FROM pragma_foreign_key_list(?) AS fk ORDER BY id DESC, seq`,
      table,
    );
    return parts
      .filter(({ seq }) => seq === 0)
      .map(({ id, parent }) => {
        const own = parts.filter((part) => part.id === id);
        return {
          id,
          parent: spellings.get(foldName(parent)) ?? parent,
          columns: own.map(({ source }) => source),
          targets: own.flatMap(({ target }) => target ?? []),
        };
      });
  }

  #all<Row>(sql: string, ...values: string[]): Row[] {
    return this.connection.prepare(sql).all(values) as Row[];
  }

  /** A view over a dropped table must not hide the rest. Its own page shows the error. */
  #unlessBroken<Row>(sql: string, ...values: string[]): Row[] {
    try {
      return this.#all(sql, ...values);
    } catch {
      return [];
    }
  }
}

/** The catalog of each database, opened when a page first needs it. */
export class Catalogs {
  readonly #app: NodePlatform;
  readonly #opened = new Map<NodePlatform, Catalog>();

  constructor(app: NodePlatform) {
    this.#app = app;
  }

  of(database: NodePlatform): Catalog {
    const catalog = this.#opened.get(database) ?? new Catalog(database);
    this.#opened.set(database, catalog);
    return catalog;
  }

  /** Without a name, the first. A traced request may name one that the config has since lost. */
  named(name: string | undefined): Catalog | undefined {
    if (name === undefined) return this.of(this.#app);
    return this.#app.bindings.find(name)?.kind === "d1"
      ? this.of(this.#app.named(name))
      : undefined;
  }

  /** Changes with every commit to a database that a page has shown. */
  version(): number {
    this.of(this.#app);
    return [...this.#opened.values()].reduce((sum, catalog) => sum + catalog.version(), 0);
  }
}

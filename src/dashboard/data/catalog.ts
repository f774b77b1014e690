import { foldName } from "../../core/sql/ddl.js";
import { quoteName } from "../../core/sql/quote.js";
import { isSystemTable } from "../../modules/db/system-tables.js";
import { DATABASE_FILE } from "../../platforms/node/database/file.js";
import type { NodePlatform } from "../../platforms/node/platform.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";

export interface Column {
  readonly name: string;
  readonly type: string;
  /** Its place in the primary key, from 1, or 0. */
  readonly keyOrder: number;
  readonly references: readonly Reference[];
}

export interface Reference {
  readonly table: string;
  readonly column: string | null;
}

export interface TableInfo {
  readonly name: string;
  readonly isView: boolean;
  /** Ours, SQLite's, or the inner workings of a virtual table. */
  readonly isInternal: boolean;
  readonly columns: readonly Column[];
}

/**
 * Reads the app's database through a connection of its own, which cannot write, never waits for the
 * app's transactions or sees into them, and shows values that D1's JSON would round.
 */
export class Catalog {
  readonly connection: Connection;
  readonly #counts = new Map<string, number | undefined>();
  #countedAt: number | undefined;

  constructor(platform: NodePlatform) {
    this.connection = platform.openSqlite(DATABASE_FILE);
    this.connection.pragma("query_only = on");
  }

  /** Changes with every commit. */
  version(): number {
    return this.connection.pragma("data_version", { simple: true }) as number;
  }

  /** Every table and view, by name. */
  tables(): TableInfo[] {
    const listed = this.#all<{ name: string; type: string }>(
      `SELECT name, list.type FROM sqlite_master JOIN pragma_table_list AS list USING (name)
       WHERE sqlite_master.type IN ('table', 'view') ORDER BY name COLLATE NOCASE`,
    );
    // A foreign key may spell its table in another case.
    const spellings = new Map(listed.map(({ name }) => [foldName(name), name]));
    return listed.map(({ name, type }) => ({
      name,
      isView: type === "view",
      isInternal: type === "shadow" || isSystemTable(name),
      columns: this.#columnsOf(name, spellings),
    }));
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

  /** The SQL that made a table, its indexes and its triggers. */
  definition(name: string): string {
    const sql = "SELECT sql FROM sqlite_master WHERE tbl_name = ? AND sql NOT NULL ORDER BY rowid";
    return this.#all<{ sql: string }>(sql, name)
      .map((row) => `${row.sql};`)
      .join("\n");
  }

  #columnsOf(table: string, spellings: Map<string, string>): Column[] {
    const keys = this.#all<Reference & { child: string }>(
      `SELECT fk."from" AS child, fk."table", coalesce(fk."to",
         (SELECT name FROM pragma_table_info(fk."table") WHERE pk = fk.seq + 1)) AS column
       FROM pragma_foreign_key_list(?) AS fk`,
      table,
    );
    const columns = this.#unlessBroken<Omit<Column, "references">>(
      "SELECT name, lower(type) AS type, pk AS keyOrder FROM pragma_table_xinfo(?) WHERE hidden <> 1",
      table,
    );
    return columns.map((each) => ({
      ...each,
      references: keys
        .filter(({ child }) => child === each.name)
        .map(({ table, column }) => ({ table: spellings.get(foldName(table)) ?? table, column })),
    }));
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

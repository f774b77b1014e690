import type { D1Database } from "../../../core/bindings/d1.js";
import { type Action, actionOf, foldName } from "../../../core/sql/ddl.js";
import {
  foreignKeysIn,
  readColumn,
  readTableShape,
  type TableShape,
} from "../../../core/sql/table-shape.js";
import { namesIn, tableAfterOn } from "../../../core/sql/tables.js";
import { type Token, tokenize } from "../../../core/sql/tokenize.js";
import { definitionOf, withColumn, withoutColumn } from "./add-column.js";
import { renameColumnIn, renameTableIn, type Trigger } from "./trigger.js";

export interface DeleteRule {
  readonly child: TableShape;
  readonly rule: "CASCADE" | "SET";
}

export interface Index {
  readonly name: string;
  /** Folded. */
  table: string;
  readonly sql: string;
}

/** The database's tables, indexes, views and triggers, kept in step with a migration that has not run yet. */
export class Schema {
  readonly #tables = new Map<string, TableShape>();
  readonly #triggers = new Map<string, Trigger>();
  readonly #indexes = new Map<string, Index>();
  /** Each table's CREATE statement, until a rename makes SQLite rewrite it. */
  readonly #definitions = new Map<string, string>();

  /** Each view's CREATE statement, by its folded name. */
  readonly views: Map<string, string> = new Map();
  readonly #source: readonly [string, Token[]][];

  constructor(source: readonly [sql: string, tokens: Token[]][] = []) {
    this.#source = source;
    for (const [sql, tokens] of source) this.apply(actionOf(tokens), sql, tokens);
  }

  static async read(
    database: D1Database,
    without: readonly { sql: string }[] = [],
  ): Promise<Schema> {
    const rows = await database
      .prepare("SELECT sql FROM sqlite_master WHERE sql IS NOT NULL ORDER BY rowid")
      .raw<[string]>();
    const kept = rows.flat().filter((sql) => !without.some((each) => each.sql === sql));
    return new Schema(kept.map((sql) => [sql, tokenize(sql)]));
  }

  /** The schema as it was before any statement was applied to it. */
  asRead(): Schema {
    return new Schema(this.#source);
  }

  tables(): TableShape[] {
    return [...this.#tables.values()];
  }

  indexes(): Index[] {
    return [...this.#indexes.values()];
  }

  triggers(): Trigger[] {
    return [...this.#triggers.values()];
  }

  table(name: string): TableShape | undefined {
    return this.#tables.get(foldName(name));
  }

  /** The tables with a foreign key to this one, which may include itself. */
  childrenOf(name: string): TableShape[] {
    return this.tablesWithKeys().filter(({ foreignKeys }) =>
      foreignKeys.some(({ parent }) => parent === foldName(name)),
    );
  }

  tablesWithKeys(): TableShape[] {
    return [...this.#tables.values()].filter(({ foreignKeys }) => foreignKeys.length > 0);
  }

  /** What deleting this table's rows does to the rows of each table that refers to it. */
  deleteRulesTo(name: string): DeleteRule[] {
    return this.tablesWithKeys().flatMap((child) =>
      child.foreignKeys.flatMap(({ parent, onDelete }) =>
        parent === foldName(name) && onDelete ? { child, rule: onDelete } : [],
      ),
    );
  }

  /** A table, and those that ON DELETE CASCADE reaches from it through tables that pass `test`. */
  cascadeFrom(
    table: TableShape,
    test: (child: TableShape) => boolean = () => true,
  ): Set<TableShape> {
    const reached = new Set([table]);
    for (const parent of reached) {
      for (const { child, rule } of this.deleteRulesTo(parent.name))
        if (rule === "CASCADE" && test(child)) reached.add(child);
    }
    return reached;
  }

  /** The folded name of the table that an index or a trigger belongs to. */
  ownerOf(type: string, name: string): string | undefined {
    const owned =
      type === "INDEX" ? this.#indexes : type === "TRIGGER" ? this.#triggers : undefined;
    const table = owned?.get(foldName(name))?.table;
    return table && foldName(table);
  }

  definitionOf(name: string): string | undefined {
    return this.#definitions.get(foldName(name));
  }

  define(name: string, sql: string | undefined): void {
    if (sql === undefined) this.#definitions.delete(foldName(name));
    else this.#definitions.set(foldName(name), sql);
  }

  indexesOn(name: string): string[] {
    return [...this.#indexes.values()]
      .filter(({ table }) => table === foldName(name))
      .map(({ sql }) => sql);
  }

  triggersOn(name: string): Trigger[] {
    return [...this.#triggers.values()].filter(({ table }) => foldName(table) === foldName(name));
  }

  addTrigger(trigger: Trigger): void {
    this.#triggers.set(foldName(trigger.name), trigger);
  }

  /** Notes the effect of a statement. `sql` is its text, from its first token to its last. */
  apply(action: Action, sql: string, tokens: readonly Token[]): void {
    const key = foldName(action.name ?? "");
    const table = this.#tables.get(key);

    this.#followDefinitions(action, sql, tokens);

    if (action.kind === "create" && action.type === "TABLE") {
      if (!table && action.name) this.#tables.set(key, readTableShape(tokens, action.nameAt));
    } else if (action.kind === "create" && action.type === "TRIGGER") {
      if (!this.#triggers.has(key)) this.addTrigger(readTrigger(action, sql, tokens));
    } else if (action.kind === "drop" && action.type === "TRIGGER") {
      this.#triggers.delete(key);
    } else if (action.kind === "drop" && (action.type === "TABLE" || action.type === "VIEW")) {
      for (const { name } of this.triggersOn(key)) this.#triggers.delete(foldName(name));
      this.#tables.delete(key);
      this.views.delete(key);
    } else if (action.kind === "create" && action.type === "VIEW") {
      if (!this.views.has(key)) this.views.set(key, sql);
    } else if (action.kind === "addColumn") {
      const column = readColumn(action.definition);
      table?.columns?.set(foldName(column.name), column);
      table?.foreignKeys.push(...foreignKeysIn(action.definition));
    } else if (action.kind === "dropColumn") {
      table?.columns?.delete(foldName(action.column));
    } else if (action.kind === "renameColumn") {
      this.#renameColumn(action.name, action.from, action.to);
    } else if (action.kind === "renameTable") {
      this.#renameTable(action.name, action.to);
    }
  }

  #followDefinitions(action: Action, sql: string, tokens: readonly Token[]): void {
    const key = foldName(action.name ?? "");
    const known = this.#definitions.get(key);
    if (action.kind === "create" && action.type === "TABLE" && !this.#tables.has(key)) {
      this.define(key, sql);
    } else if (action.kind === "create" && action.type === "INDEX" && !this.#indexes.has(key)) {
      this.#indexes.set(key, { name: action.name, table: foldName(tableAfterOn(tokens)), sql });
    } else if (action.kind === "drop" && action.type !== "TRIGGER") {
      this.#indexes.delete(key);
      this.define(key, undefined);
      for (const [name, { table }] of this.#indexes) if (table === key) this.#indexes.delete(name);
    } else if (action.kind === "addColumn") {
      this.define(key, known && withColumn(known, definitionOf(action, sql)));
    } else if (action.kind === "dropColumn") {
      this.define(key, known && withoutColumn(known, action.column));
    } else if (action.kind === "renameTable" || action.kind === "renameColumn") {
      for (const name of [key, ...this.childrenOf(key).map((child) => child.name)])
        this.define(name, undefined);
    }
  }

  #renameColumn(name: string, from: string, to: string): void {
    const columns = this.table(name)?.columns;
    const column = columns?.get(foldName(from));
    columns?.delete(foldName(from));
    if (column) columns?.set(foldName(to), { ...column, name: to });
    for (const trigger of this.#triggers.values())
      this.addTrigger(renameColumnIn(trigger, name, from, to));
  }

  #renameTable(from: string, to: string): void {
    const table = this.table(from);
    if (!table) return;
    for (const key of this.childrenOf(from).flatMap(({ foreignKeys }) => foreignKeys))
      if (key.parent === foldName(from)) key.parent = foldName(to);
    for (const index of this.#indexes.values())
      if (index.table === foldName(from)) index.table = foldName(to);
    this.#tables.delete(foldName(from));
    this.#tables.set(foldName(to), Object.assign(table, { name: to }));
    for (const trigger of this.#triggers.values())
      this.addTrigger(renameTableIn(trigger, from, to));
  }
}

function readTrigger(
  { name, nameAt }: { name: string; nameAt: number },
  sql: string,
  tokens: readonly Token[],
): Trigger {
  // In the form that SQLite stores.
  const rest = sql.slice((tokens[nameAt]?.start ?? 0) - (tokens[0]?.start ?? 0));
  return {
    name,
    table: tableAfterOn(tokens),
    sql: `CREATE TRIGGER ${rest}`,
    needsVerifying: false,
  };
}

/**
 * The folded names of the tables whose foreign keys a statement could break: its own, and those that
 * it can get to through keys and triggers. Checking the rest would read the whole database.
 */
export function affectedTables(action: Action, schema: Schema): Set<string> {
  const owner = "type" in action ? schema.ownerOf(action.type, action.name) : undefined;
  const named = [action.name, owner, action.kind === "renameTable" ? action.to : undefined];
  const reached = new Set(named.flatMap((name) => (name ? foldName(name) : [])));
  for (const table of reached) {
    for (const { name } of schema.childrenOf(table)) reached.add(foldName(name));
    for (const name of schema.triggersOn(table).flatMap(({ sql }) => namesIn(tokenize(sql)))) {
      // A view has no shape here, but passes a write on through its own triggers.
      if (schema.table(name) || schema.triggersOn(name).length > 0) reached.add(name);
    }
  }
  return reached;
}

import { foldName } from "../../../core/sql/ddl.js";
import type { ParsedSql } from "../../../core/sql/fragments.js";
import { unquote } from "../../../core/sql/quote.js";
import { verbOf } from "../../../core/sql/structure.js";
import { type Token, tokenize } from "../../../core/sql/tokenize.js";
import type { QueryRunner } from "../driver.js";
import { targetOf } from "./statements.js";

/** A table or a trigger. */
export interface SchemaObject {
  readonly type: string;
  readonly name: string;
  /** Folded. A trigger's is the table that it is on. */
  readonly table: string;
  readonly sql: string;
}

/** The committed tables and triggers, oldest first. */
export async function readSchema(runner: QueryRunner, where = "true"): Promise<SchemaObject[]> {
  const statement = `SELECT type, name, lower(tbl_name) AS \`table\`, sql FROM sqlite_master WHERE type IN ('table', 'trigger') AND (${where}) ORDER BY rowid`;
  return (await runner.all({ statement, params: [] })).results as unknown as SchemaObject[];
}

/** The triggers that a write may fire: its table's, and those that triggers and cascades lead to. */
export function triggersOf(write: ParsedSql, schema: readonly SchemaObject[]): SchemaObject[] {
  const triggers = schema.filter(({ type }) => type === "trigger");
  const tables = new Set([foldName(targetOf(write)?.name ?? "")]);
  const cascading = verbOf(write.tokens) === "DELETE" ? schema.filter(hasDeleteAction) : [];
  // The set grows while it is read.
  for (const table of tables) {
    for (const { sql } of triggers.filter((each) => each.table === table)) {
      for (const other of namesAfter(/^(INTO|UPDATE|DELETE)$/, sql)) tables.add(other);
    }
    for (const child of cascading) {
      if (namesAfter(/^REFERENCES$/, child.sql).includes(table)) tables.add(child.table);
    }
  }
  return triggers.filter(({ table }) => tables.has(table));
}

/** The folded names of the tables that follow a keyword, past any `OR IGNORE` or `FROM`. */
export function namesAfter(keyword: RegExp, sql: string): string[] {
  const tokens = tokenize(sql);
  return tokens.flatMap(({ key }, at) => {
    if (!keyword.test(key)) return [];
    const next = tokens[at + 1]?.key;
    const name: Token | undefined = tokens[at + (next === "OR" ? 3 : next === "FROM" ? 2 : 1)];
    return name ? [foldName(unquote(name))] : [];
  });
}

function hasDeleteAction({ type, sql }: SchemaObject): boolean {
  return type === "table" && /\bdelete\s+(cascade|set)\b/i.test(sql);
}

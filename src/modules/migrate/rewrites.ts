import type { D1Database } from "../../core/bindings/d1.js";
import { foldName } from "../../core/sql/ddl.js";
import { quoteName } from "../../core/sql/quote.js";
import { tableAfterOn, tablesReadBy } from "../../core/sql/tables.js";
import { needsRebuild } from "./plan/add-column.js";
import type { ScriptStatement } from "./script.js";

/** A pass that writes once for each row of a table. */
export interface Rewrite {
  /** Folded. */
  readonly table: string;
  /** A copy, whose indexes are made anew; a new index; or a change to the rows where they are. */
  readonly kind: "copy" | "index" | "change";
}

/** What a script writes in proportion to the data. A statement with a WHERE is taken to write little. */
export function rewritesIn(script: readonly ScriptStatement[]): Rewrite[] {
  const all = script.flatMap((statement): Rewrite[] => {
    const { action, tokens } = statement;
    const of = (kind: Rewrite["kind"], tables: string[]): Rewrite[] =>
      tables.map((table) => ({ table: foldName(table), kind }));
    if (needsRebuild(action)) return of("copy", [action.name]);
    if (tokens.some(({ key }) => key === "WHERE")) return [];
    if (action.kind === "create" && action.type === "INDEX")
      return of("index", [tableAfterOn(tokens)]);
    if (action.kind === "update" || action.kind === "delete" || action.kind === "dropColumn")
      return of("change", [action.name]);
    const fills = action.kind === "create" ? action.type === "TABLE" : "nameAt" in action;
    return fills ? of("copy", tablesReadBy(statement.tokens).slice(0, 1)) : [];
  });
  const isCopied = (name: string): boolean =>
    all.some(({ table, kind }) => kind === "copy" && table === name);
  return all.filter(({ table, kind }) => kind !== "index" || !isCopied(table));
}

/** The rows of those of `tables` that exist, by folded name. It reads no more than `most` of each. */
export async function countRows(
  database: D1Database,
  tables: readonly string[],
  most: number,
): Promise<Map<string, number>> {
  if (tables.length === 0) return new Map();
  const all = await database
    .prepare("SELECT name FROM sqlite_master WHERE type = 'table'")
    .raw<[string]>();
  const present = all.map(([name]) => foldName(name)).filter((name) => tables.includes(name));
  if (present.length === 0) return new Map();
  const counts = await database.batch<{ size: number }>(
    present.map((name) =>
      database.prepare(
        `SELECT count(*) AS size FROM (SELECT 1 FROM ${quoteName(name)} LIMIT ${most})`,
      ),
    ),
  );
  return new Map(present.map((name, at) => [name, counts[at]?.results[0]?.size ?? 0]));
}

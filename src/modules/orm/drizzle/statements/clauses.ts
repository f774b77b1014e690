// The clauses that several kinds of statement share, in Drizzle's own wording.
import type { Subquery } from "drizzle-orm";
import type { SQLiteSelectJoinConfig } from "drizzle-orm/sqlite-core";
import { endsInComment } from "../../sql-text/precedence.js";
import { escapeName, isAlias, isTable } from "../entities.js";
import { outlineOf } from "../render/operators.js";
import { type Writer, writeList } from "../render/part.js";
import { toRowCount } from "../render/values.js";
import { nameOfSource, originalNameOf, type Source } from "../sources.js";
import { sqlOfSubquery } from "./prebuilt.js";

/** The column that a marked source gains. It is NULL only where a join found no row. */
export const MARK = "_fling_matched";

export function writeWith(out: Writer, queries: readonly Subquery[] | undefined): void {
  if (!queries?.length) return;
  out.text("with ");
  writeList(out, queries, (query) => {
    out.text(`${escapeName(query._.alias)} as (`);
    out.visit(sqlOfSubquery(query));
    out.text(")");
  });
  out.text(" ");
}

export function writeSource(out: Writer, source: Source, beforeAlias = " "): void {
  const original = originalNameOf(source);
  if (original === undefined) {
    out.visit(source);
    return;
  }
  const name = nameOfSource(source) as string;
  out.declare(source);
  out.text(escapeName(original));
  if (name !== original || isAliasOfItself(source)) out.text(beforeAlias + escapeName(name));
}

/** As a relational query makes, when a table's export has the table's name. */
function isAliasOfItself(source: Source): boolean {
  return isTable(source) && isAlias(source);
}

export function writeMarkedSource(out: Writer, source: Source, marked?: ReadonlySet<Source>): void {
  if (!marked?.has(source)) {
    writeSource(out, source);
    return;
  }
  out.declare(source);
  out.text(`(select *, 1 as ${MARK} from `);
  writeSource(out, source);
  out.text(`) ${escapeName(nameOfSource(source) as string)}`);
}

export function writeJoins(
  out: Writer,
  joins: readonly SQLiteSelectJoinConfig[],
  marked?: ReadonlySet<Source>,
): void {
  for (const { joinType, table, on } of joins) {
    out.text(` ${joinType} join `);
    writeMarkedSource(out, table, marked);
    writeCondition(out, " on ", on);
  }
}

export function writeCondition(out: Writer, keyword: string, condition: unknown): void {
  if (!condition) return;
  out.text(keyword);
  out.visit(condition);
  if (endsInComment(outlineOf(condition))) out.text("\n");
}

export function writeTerms(out: Writer, keyword: string, terms: readonly unknown[] = []): void {
  const given = terms.filter((term) => term !== undefined);
  if (given.length === 0) return;
  out.text(keyword);
  writeList(out, given, (term) => out.visit(term));
}

export function writeLimit(out: Writer, limit: unknown, offset?: unknown): void {
  const [most, skipped] = [limit, offset].map((count) => toRowCount(out.given(count)));
  if (most !== undefined) {
    // SQLite compiles a statement with a bare `limit ?` again each time that it runs.
    out.text(" limit ", " limit +");
    out.visit(most);
  }
  if (skipped) {
    // SQLite takes no offset without a limit.
    out.text(most === undefined ? " limit -1 offset " : " offset ");
    out.visit(skipped);
  }
}

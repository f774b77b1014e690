// The clauses that several kinds of statement share, in Drizzle's own wording.

import type { Subquery } from "drizzle-orm";
import type { SQLiteSelectJoinConfig } from "drizzle-orm/sqlite-core";
import { endsInComment } from "../../../../core/sql/structure.js";
import { invalidRowCount } from "../../errors.js";
import { escapeName, isAlias, isTable } from "../entities.js";
import { isCount } from "../numbers.js";
import { skeletonOf } from "../render/operators.js";
import { type Writer, writeList } from "../render/part.js";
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
  if (endsInComment(skeletonOf(condition))) out.text("\n");
}

export function writeTerms(out: Writer, keyword: string, terms: readonly unknown[] = []): void {
  const given = terms.filter((term) => term !== undefined);
  if (given.length === 0) return;
  out.text(keyword);
  writeList(out, given, (term) => out.visit(term));
}

/** A select's limit and offset. SQLite and Drizzle spell "no limit" as -1. */
export function writeLimit(out: Writer, limit: unknown, offset?: unknown): void {
  const given = out.given(limit) ?? -1;
  const most = given === -1 ? undefined : toRowCount("limit", given);
  const skipped = toRowCount("offset", out.given(offset) ?? 0);
  if (most !== undefined) writeMost(out, most);
  if (skipped) {
    // SQLite takes no offset without a limit.
    out.text(most === undefined ? " limit -1 offset " : " offset ");
    out.within({ isRowCount: true }, () => out.visit(skipped));
  }
}

/** The limit of an update or a delete, where a missing number must not come to mean every row. */
export function writeChangeLimit(out: Writer, limit: unknown): void {
  const most = toRowCount("limit", out.given(limit));
  if (most !== undefined) writeMost(out, most);
}

function writeMost(out: Writer, most: unknown): void {
  // SQLite compiles a statement with a bare `limit ?` again each time that it runs.
  out.text(" limit ", " limit +");
  out.within({ isRowCount: true }, () => out.visit(most));
}

/** A number of rows, SQL or a placeholder for one, or `undefined` for a limit of Infinity. */
function toRowCount(clause: "limit" | "offset", given: unknown): unknown {
  if (typeof given === "object" && given !== null && !Array.isArray(given)) return given;
  if (clause === "limit" && given === Infinity) return undefined;
  const count = typeof given === "string" && /^\d+$/.test(given) ? Number(given) : given;
  if (!isCount(count)) throw invalidRowCount(clause);
  return count;
}

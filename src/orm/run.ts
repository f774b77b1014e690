import type { D1PreparedStatement, D1Result } from "../bindings/d1.js";
import { defineAbort } from "../db/abort.js";
import { db } from "../db/db.js";
import { d1Error } from "../db/errors.js";
import { quoteText } from "../sql/quote.js";
import { scan } from "../sql/tokenize.js";
import type { Call, Outcome, Sql } from "./executor.js";
import { fitToLimits } from "./fit/fit.js";
import { toArray, withDistinctColumns } from "./fit/result-columns.js";

const BROKEN_REFERENCE = defineAbort("broken reference");

/** Runs one call: as a plain query if it fits D1's limits, else as a batch. */
export function runAlone(call: Call): Promise<Outcome> {
  const parts = fitToLimits(call);
  const [only] = parts;
  if (!only || parts.length > 1)
    return runParts([{ call, parts }]).then(([outcome]) => outcome ?? []);
  const statement = prepare(only);
  if (call.wants === "arrays") return statement.raw();
  return call.wants === "result" ? statement.run() : statement.all().then(({ results }) => results);
}

/** Runs calls as one batch. */
export async function runTogether(calls: readonly Call[]): Promise<Outcome[]> {
  return calls.length === 0
    ? []
    : runParts(calls.map((call) => ({ call, parts: fitToLimits(call) })));
}

async function runParts(fitted: { call: Call; parts: Sql[] }[]): Promise<Outcome[]> {
  const statements: D1PreparedStatement[] = [];
  const spans = fitted.map(({ call, parts }) => {
    // D1 drops a blank statement from a batch, which would shift every later result.
    if (scan(call.sql).next().done) throw d1Error("No SQL statements detected.");
    const table = parts.length > 1 ? call.selfReferencing : undefined;
    if (table) statements.push(db.prepare("PRAGMA defer_foreign_keys = on"));
    const start = statements.length;
    for (const part of call.wants === "arrays" ? withDistinctColumns(parts) : parts) {
      statements.push(prepare(part));
    }
    const end = statements.length;
    if (table) statements.push(...checkReferences(table));
    return { call, start, end };
  });

  const results = await db.batch<Record<string, unknown>>(statements).catch((error: unknown) => {
    if (!BROKEN_REFERENCE.caused(error)) throw error;
    throw d1Error(
      "FOREIGN KEY constraint failed: SQLITE_CONSTRAINT (extended: SQLITE_CONSTRAINT_FOREIGNKEY)",
    );
  });
  return spans.map(({ call, start, end }) => {
    const result = merge(results.slice(start, end));
    if (call.wants === "result") return result;
    return call.wants === "arrays" ? result.results.map(toArray) : result.results;
  });
}

/**
 * One insert may hold a row before its parent, so its parts are checked together at their end.
 * Leaving that to the commit would make D1 reset the database's connection on a violation.
 */
function checkReferences(table: string): D1PreparedStatement[] {
  return [
    db.prepare(
      `SELECT ${BROKEN_REFERENCE.raise()} FROM pragma_foreign_key_check(${quoteText(table)})`,
    ),
    db.prepare("PRAGMA defer_foreign_keys = off"),
  ];
}

function prepare({ sql, params }: Sql): D1PreparedStatement {
  return db.prepare(sql).bind(...params);
}

/** The results of a statement's parts, as the whole statement would have given them. */
function merge<T>(parts: D1Result<T>[]): D1Result<T> {
  const last = parts.at(-1) as D1Result<T>;
  if (parts.length === 1) return last;
  const meta = { ...last.meta, changed_db: parts.some((part) => part.meta.changed_db) };
  for (const counter of ["changes", "duration", "rows_read", "rows_written"] as const) {
    meta[counter] = parts.reduce((sum, part) => sum + part.meta[counter], 0);
  }
  return { success: true, meta, results: parts.flatMap((part) => part.results) };
}

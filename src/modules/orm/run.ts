import type { D1Database, D1PreparedStatement, D1Result } from "../../core/bindings/d1.js";
import type { Sql } from "../../core/sql/fragments.js";
import { quoteText } from "../../core/sql/quote.js";
import { scan } from "../../core/sql/tokenize.js";
import { defineAbort } from "../db/abort.js";
import { constraintOf } from "../db/constraint.js";
import { d1Error } from "../db/errors.js";
import { mergeResults } from "../db/merge-results.js";
import { fitToLimits } from "./d1-limits/fit-to-limits.js";
import { toArray, withDistinctColumns } from "./d1-limits/result-columns.js";

/** One query as Drizzle built it. It may take several statements to run it on D1. */
export interface Call extends Sql {
  readonly params: unknown[];
  /** D1's whole result, or only the rows in one of two shapes. */
  readonly wants: "result" | "objects" | "arrays";
  /** For an insert of many rows: their table, if its rows can refer to each other. */
  readonly selfReferencing?: string;
  /** For Drizzle's cache. */
  readonly writtenTables?: string[];
}

export type Outcome = D1Result | unknown[];

const BROKEN_REFERENCE = defineAbort("broken reference");

/** Runs one call: as a plain query if it fits D1's limits, else as a batch. */
export function runAlone(db: D1Database, call: Call): Promise<Outcome> {
  const parts = fitToLimits(call);
  const [only] = parts;
  if (!only || parts.length > 1)
    return runParts(db, [{ call, parts }]).then(([outcome]) => outcome ?? []);
  const statement = prepare(db, only);
  if (call.wants === "arrays") return statement.raw();
  return call.wants === "result" ? statement.run() : statement.all().then(({ results }) => results);
}

/** Runs calls as one batch. */
export async function runTogether(db: D1Database, calls: readonly Call[]): Promise<Outcome[]> {
  return calls.length === 0
    ? []
    : runParts(
        db,
        calls.map((call) => ({ call, parts: fitToLimits(call) })),
      );
}

interface Fitted {
  readonly call: Call;
  readonly parts: Sql[];
}

async function runParts(db: D1Database, fitted: Fitted[]): Promise<Outcome[]> {
  try {
    return await runBatch(db, fitted, false);
  } catch (error) {
    // One insert may hold a row before its parent, and splitting it has then broken the reference.
    // The batch was rolled back, so running it again repeats no write.
    if (!fitted.some(splitTable) || constraintOf(error)?.kind !== "foreign-key") throw error;
    return runBatch(db, fitted, true).catch((again: unknown) => {
      throw BROKEN_REFERENCE.caused(again) ? error : again;
    });
  }
}

/** The table of an insert that was split, if its rows can refer to each other. */
function splitTable({ call, parts }: Fitted): string | undefined {
  return parts.length > 1 ? call.selfReferencing : undefined;
}

async function runBatch(db: D1Database, fitted: Fitted[], defersKeys: boolean): Promise<Outcome[]> {
  const statements: D1PreparedStatement[] = [];
  const spans = fitted.map((each) => {
    const { call, parts } = each;
    // D1 drops a blank statement from a batch, which would shift every later result.
    if (scan(call.sql).next().done) throw d1Error("No SQL statements detected.");
    const table = defersKeys ? splitTable(each) : undefined;
    // Never switched off again, which would forget the violations of other statements.
    if (table) statements.push(db.prepare("PRAGMA defer_foreign_keys = on"));
    const start = statements.length;
    for (const part of call.wants === "arrays" ? withDistinctColumns(parts) : parts) {
      statements.push(prepare(db, part));
    }
    const end = statements.length;
    if (table) statements.push(checkReferences(db, table));
    return { call, start, end };
  });

  const results = await db.batch<Record<string, unknown>>(statements);
  return spans.map(({ call, start, end }) => {
    const result = mergeResults(results.slice(start, end));
    if (call.wants === "result") return result;
    return call.wants === "arrays" ? result.results.map(toArray) : result.results;
  });
}

/** Left to the commit, a violation would make D1 reset the database's connection. */
function checkReferences(db: D1Database, table: string): D1PreparedStatement {
  return db.prepare(
    `SELECT ${BROKEN_REFERENCE.raise()} FROM pragma_foreign_key_check(${quoteText(table)})`,
  );
}

function prepare(db: D1Database, { sql, params }: Sql): D1PreparedStatement {
  return db.prepare(sql).bind(...params);
}

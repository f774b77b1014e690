import { codeOf, messageOf } from "../../../core/errors.js";
import { safeMessage } from "../../../core/runtime/describe-error.js";
import type { ParsedSql } from "../../../core/sql/fragments.js";
import { pickFirst, type Query, type QueryRunner } from "../driver.js";
import { d1Error } from "../errors.js";
import { mergeResults } from "../merge-results.js";
import type { TransactionReport } from "../scope.js";
import type { Attempt } from "./attempt.js";
import { isSqlFailure, rowTooLarge, unsupported } from "./errors.js";
import { type Outcome, toResult } from "./results.js";
import { returningTerms } from "./returning.js";
import { runRead, type Wants } from "./run-read.js";
import { runWrite } from "./run-write.js";
import { kindOf, statementsOf } from "./statements.js";

const REPORTED_STATEMENTS = 100;

/** Runs work once all that was asked for earlier is done, or has called `letNextIn`. */
export type InOrder = <T>(work: (letNextIn: () => void) => Promise<T>) => Promise<T>;

/** D1's four ways to run a query, inside an attempt. */
export function attemptRunner(
  attempt: Attempt,
  report: TransactionReport,
  inOrder: InOrder,
): QueryRunner {
  /** Each query gives an outcome for each of its statements. They all take effect, or none. */
  const run = (queries: readonly Query[], wants: Wants): Promise<Outcome[][]> =>
    inOrder(async (letNextIn) => {
      const { history } = attempt;
      if (queries.length === 0) throw d1Error("No SQL statements detected.");
      const all = queries.map(statementsOf);
      addToReport(report, queries);
      const [only, another] = all.flat();
      if (only && !another && kindOf(only) === "read" && !history.hasWrites) {
        // No later query can change what it reads, so the next one need not wait for it.
        const outcome = runStatement(attempt, only, wants, { isBeforeWrites: true });
        letNextIn();
        return [[await outcome]];
      }

      const savepoint = history.steps.length;
      try {
        const outcomes: Outcome[][] = [];
        for (const statements of all) {
          const own: Outcome[] = [];
          for (const each of statements) own.push(await runStatement(attempt, each, wants));
          outcomes.push(own);
        }
        return outcomes;
      } catch (error) {
        history.rollBackTo(savepoint);
        throw error;
      }
    }).catch((error: unknown) => {
      // An attempt that has ended fails its queries so that the callback can run again.
      if (!attempt.ending) reportFailure(report, error);
      throw error;
    });
  const last = async (query: Query, wants: Wants): Promise<Outcome> =>
    (await run([query], wants)).flat().at(-1) as Outcome;
  const batch: QueryRunner["batch"] = async (queries) =>
    (await run(queries, "objects")).map((own) =>
      mergeResults(
        own.map((each, at) => toResult(at < own.length - 1 ? { ...each, rows: () => [] } : each)),
      ),
    );

  return {
    batch,
    all: async (query) => mergeResults(await batch([query])),
    first: async (query, column) =>
      pickFirst(toResult(await last(query, "objects")).results, column),
    async raw(query, columnNames) {
      const { rows, names = [] } = await last(query, columnNames ? "names" : "arrays");
      return columnNames ? [[...names], ...rows()] : rows();
    },
  };
}

/** A statement's own failure leaves the attempt open. Any other ends it. */
async function runStatement(
  attempt: Attempt,
  statement: ParsedSql,
  wants: Wants,
  { isBeforeWrites = false } = {},
): Promise<Outcome> {
  const kind = kindOf(statement);
  try {
    if (kind === "control") {
      throw unsupported(`run ${statement.tokens[0]?.key}`, "Nest with tx.transaction() instead.");
    }
    return await (kind === "read" ? runRead : runWrite)(attempt, statement, wants);
  } catch (error) {
    if (attempt.ending) throw attempt.ending.error;
    if (kind === "read" && codeOf(error) === "TRANSACTION_READ_UNSUPPORTED") throw error;
    if (!isSqlFailure(error)) throw attempt.interrupt(error);
    if (kind === "read" && !isBeforeWrites) await attempt.confirmFailure();
    const givesRows = kind === "read" || returningTerms(statement).length > 0;
    throw givesRows && messageOf(error).includes("string or blob too big") ? rowTooLarge() : error;
  }
}

function addToReport({ statements, calls }: TransactionReport, queries: readonly Query[]): void {
  for (const sql of new Set(queries.map(({ statement }) => statement))) {
    if (statements.length < REPORTED_STATEMENTS && !statements.includes(sql)) statements.push(sql);
    const at = statements.indexOf(sql);
    if (at >= 0) calls[at] = (calls[at] ?? 0) + 1;
  }
}

export function reportFailure(report: TransactionReport, error: unknown): void {
  if (error instanceof Error) report.error = safeMessage(error);
}

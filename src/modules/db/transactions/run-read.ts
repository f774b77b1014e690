import { realNow } from "../../../core/runtime/sleep.js";
import { type ParsedSql, spanOf } from "../../../core/sql/fragments.js";
import { unquote } from "../../../core/sql/quote.js";
import { countColumns, hasAlias, resultTerms } from "../../../core/sql/result-terms.js";
import type { Token } from "../../../core/sql/tokenize.js";
import type { Attempt } from "./attempt.js";
import { unguardableRead } from "./errors.js";
import { linesOf, readLine } from "./lines.js";
import { pinClock } from "./pinning/clock.js";
import { usesRandom } from "./pinning/random.js";
import { type Outcome, readMeta } from "./results.js";
import { send } from "./statements.js";
import { Read } from "./steps.js";

/** What the caller wants of a statement: rows as arrays, rows as objects, or the names themselves. */
export type Wants = "arrays" | "objects" | "names";

/** The names of result columns that all have aliases. */
export function aliasesOf(terms: readonly Token[][]): string[] | undefined {
  if (terms.length === 0 || !terms.every(hasAlias)) return undefined;
  return terms.map((term) => unquote(term.at(-1) as Token));
}

export function refuseRandom(tokens: readonly Token[]): void {
  if (!usesRandom(tokens)) return;
  throw unguardableRead(
    "uses random()",
    "Choose at random before the transaction, or in JavaScript.",
  );
}

/** Reads from the database itself while nothing is written, and from a rehearsal after that. */
export async function runRead(
  attempt: Attempt,
  written: ParsedSql,
  wants: Wants,
): Promise<Outcome> {
  const { history, catalog, rehearser, runner } = attempt;
  refuseRandom(written.tokens);
  const query = pinClock(written, realNow());
  const isBeforeWrites = !history.hasWrites;
  const steps = history.all;

  let names = aliasesOf(resultTerms("SELECT", written.tokens));
  // Sending the plain query in the same batch gives the names of its columns without a round trip.
  // That fails if pinning has changed the text of a column, which is its name.
  const alsoRunsPlain =
    isBeforeWrites && wants === "objects" && !names && termsOf(query) === termsOf(written);
  const counted = countColumns(written.tokens);
  if (counted === undefined || (wants !== "arrays" && !alsoRunsPlain)) {
    names ??= await catalog.namesOf(steps, written);
  }
  const asLines = linesOf(query, counted ?? names?.length ?? 0);

  if (!isBeforeWrites) {
    const answer = await rehearser.read(steps, asLines);
    const rows = answer.lines.map(readLine);
    await attempt.record(new Read(asLines, answer.lines), answer);
    return { rows: () => rows, names, meta: readMeta(rows.length) };
  }

  const [asText, plain] = await send(
    runner,
    alsoRunsPlain && !names ? [asLines, query] : [asLines],
  );
  const lines = asText?.results.map(({ line }) => line as string) ?? [];
  const rows = lines.map(readLine);
  history.reads.push(new Read(asLines, lines));
  if (!plain) return { rows: () => rows, names, meta: asText?.meta ?? readMeta(0) };
  const { results, meta } = plain;
  return { rows: () => results.map(Object.values), names: Object.keys(results[0] ?? {}), meta };
}

function termsOf(query: ParsedSql): string {
  return resultTerms("SELECT", query.tokens)
    .map((term) => (hasAlias(term) ? "" : spanOf(query, term).sql))
    .join();
}

import { messageOf } from "../../../core/errors.js";
import {
  compose,
  type ParsedSql,
  parseSql,
  type Sql,
  spanOf,
} from "../../../core/sql/fragments.js";
import { quoteName } from "../../../core/sql/quote.js";
import { isWildcard } from "../../../core/sql/result-terms.js";
import type { Attempt } from "./attempt.js";
import { isSqlFailure, unguardableRead } from "./errors.js";
import { readLine } from "./lines.js";
import { rehearseRow, rehearseWrite } from "./rehearse-write.js";
import { type Outcome, writeMeta } from "./results.js";
import { returningTerms, withClauseOf, withoutWildcards } from "./returning.js";
import { aliasesOf, refuseRandom, type Wants } from "./run-read.js";
import { kindOf, targetOf } from "./statements.js";
import type { Write } from "./steps.js";

/** Adds a write to the transaction, and rehearses it if its outcome is needed now. */
export async function runWrite(
  attempt: Attempt,
  written: ParsedSql,
  wants: Wants,
): Promise<Outcome> {
  const kind = kindOf(written);
  const returns = kind === "write" && returningTerms(written).length > 0;
  const { statement, names } = returns
    ? await spellOutReturning(attempt, written, wants)
    : { statement: written, names: [] };

  const write = attempt.newWrite(statement);
  const isEager = attempt.eager.has(write.number);
  if (!returns && !isEager) attempt.history.steps.push(write);
  else
    await rehearse(
      attempt,
      write,
      !isEager && write.insert?.rows === 1 ? rehearseRow : rehearseWrite,
    );

  const width = returningTerms(statement).length;
  const rows = write.returned?.lines.map((line) => readLine(line).slice(0, width)) ?? [];
  return {
    names,
    meta: writeMeta(write, (count) => attempt.lookAt(write, count)),
    rows() {
      if (kind !== "inspection" || written.tokens.some(({ key }) => key === "=")) return rows;
      throw attempt.refuse(unguardableRead("is not a SELECT", "Run it outside the transaction."));
    },
  };
}

async function rehearse(attempt: Attempt, write: Write, how: typeof rehearseWrite): Promise<void> {
  const { history } = attempt;
  try {
    await attempt.record(write, await how(attempt, write));
  } catch (error) {
    if (!isSqlFailure(error) || history.steps.includes(write)) throw error;
    await attempt.confirmFailure();
    // Other failures do not hang on the data, so the callback has learned nothing from them.
    if (messageOf(error).includes("SQLITE_CONSTRAINT")) history.addFailure(write, messageOf(error));
    throw error;
  }
}

async function spellOutReturning(
  { catalog, history }: Attempt,
  written: ParsedSql,
  wants: Wants,
): Promise<{ statement: ParsedSql; names: string[] | undefined }> {
  const terms = returningTerms(written);
  refuseRandom(terms.flat());
  const table = quoteName(targetOf(written)?.name ?? "");
  const namesOf = (columns: Sql | string): Promise<string[]> =>
    catalog.namesOf(
      history.all,
      parseSql(compose`${withClauseOf(written)}SELECT ${columns} FROM ${table}`),
    );
  const all = terms.some(isWildcard) ? await namesOf("*") : undefined;
  return {
    statement: all ? withoutWildcards(written, all) : written,
    names:
      wants === "arrays"
        ? undefined
        : (aliasesOf(terms) ?? (await namesOf(spanOf(written, terms.flat())))),
  };
}

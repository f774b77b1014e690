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
import { capture, logColumns, logExactly, OPEN_LOG } from "./capture.js";
import { isSqlFailure, unguardableRead, unsupported } from "./errors.js";
import { lineOf, readLine } from "./lines.js";
import type { Rehearsed } from "./rehearser.js";
import { type Outcome, writeMeta } from "./results.js";
import { returnedValues, returningTerms, withoutWildcards, withReturning } from "./returning.js";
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
  if (attempt.eager.has(write.number)) await rehearse(attempt, write, rehearseWrite);
  else if (!returns) attempt.history.steps.push(write);
  else await rehearse(attempt, write, write.insert?.rows === 1 ? rehearseRow : rehearseWrite);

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
    // Other failures do not depend on the data, so the callback has learned nothing from them.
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
  const hasSubquery = terms.flat().some(({ key }) => key === "SELECT" || key === "IN");
  if (hasSubquery && written.tokens[0]?.key === "WITH") {
    throw cannotReturn(table, "it has a WITH clause, and a subquery or IN among what it returns");
  }
  const namesOf = (columns: Sql | string): Promise<string[]> =>
    catalog.namesOf(history.all, parseSql(compose`SELECT ${columns} FROM ${table}`));
  const all = terms.some(isWildcard) ? await namesOf("*") : undefined;
  return {
    statement: all ? withoutWildcards(written, all) : written,
    names:
      wants === "arrays"
        ? undefined
        : (aliasesOf(terms) ?? (await namesOf(spanOf(written, terms.flat())))),
  };
}

/**
 * The cheapest rehearsal of an insert that returns one row. It stops at the row, and so learns
 * neither the counts nor whether a foreign key or a later trigger would fail.
 */
async function rehearseRow({ rehearser, history }: Attempt, write: Write): Promise<Rehearsed> {
  const rehearsed = await rehearser.ask(history.all, {
    about: write,
    statements: (carry) => [
      withReturning(
        write.statement,
        carry(compose`SELECT ${lineOf(returnedValues(write.statement))} AS line`),
      ),
    ],
  });
  write.noteRows(rehearsed.lines);
  return rehearsed;
}

/** Rehearses a write to its end, and notes on it its counts and the rows that it returns. */
async function rehearseWrite(
  { rehearser, catalog, history }: Attempt,
  write: Write,
): Promise<Rehearsed> {
  const table = targetOf(write.written)?.name ?? "";
  const tryWith = async (setUp: () => Sql[], key?: string[]): Promise<Rehearsed | undefined> => {
    const { lines: all, isPaged } = await rehearser
      .ask(history.all, {
        first: OPEN_LOG,
        about: write,
        statements: (carry) => capture(write.statement, setUp(), carry),
      })
      .catch((error: unknown) => {
        if (!/cannot create (AFTER |BEFORE )?triggers? on/.test(messageOf(error))) throw error;
        throw cannotReturn(table, "it is a view or a virtual table");
      });
    const [counts = "", ...lines] = all;
    const [ownChanges, changes = 0, lastRowId = 0] = counts.split(",").map(Number);
    write.counts = { changes, lastRowId };
    if (!key) return { lines, isPaged };
    // The guard knows rows by their lines, so equal ones need their keys to be told apart.
    const isAmbiguous = key.length === 0 && new Set(lines).size < lines.length;
    if (lines.length !== ownChanges || isAmbiguous) return undefined;
    write.noteRows(lines, key);
    return { lines, isPaged };
  };

  if (returningTerms(write.written).length === 0) return (await tryWith(() => [])) as Rehearsed;
  const plainLog = logColumns(write.written);
  const plain = plainLog && (await tryWith(() => plainLog, []));
  if (plain) return plain;
  const schema = await catalog.describe(history.all, table);
  const exact = await tryWith(() => logExactly(write.statement, schema), schema.key);
  if (exact) return exact;
  throw cannotReturn(table, "it skips a row that it has begun to change");
}

function cannotReturn(table: string, reason: string): Error {
  return unsupported(
    `give the rows that this write to ${table} returns, because ${reason}`,
    "Leave RETURNING out, and read the rows with a SELECT.",
  );
}

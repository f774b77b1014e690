import { messageOf } from "../../../core/errors.js";
import { compose, type Sql } from "../../../core/sql/fragments.js";
import type { Attempt } from "./attempt.js";
import { capture, logColumns, logExactly, OPEN_LOG } from "./capture.js";
import { unsupported } from "./errors.js";
import { lineOf } from "./lines.js";
import type { Rehearsed } from "./rehearser.js";
import { returnedValues, returningTerms, withReturning } from "./returning.js";
import { targetOf } from "./statements.js";
import type { Write } from "./steps.js";

/**
 * The cheapest rehearsal of an insert that returns one row. It stops at the row, and so learns neither the
 * counts nor whether a foreign key or a later trigger would fail.
 */
export async function rehearseRow(
  { rehearser, history }: Attempt,
  write: Write,
): Promise<Rehearsed> {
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
export async function rehearseWrite(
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

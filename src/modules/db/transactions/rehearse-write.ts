import { messageOf } from "../../../core/errors.js";
import type { Sql } from "../../../core/sql/fragments.js";
import { capture, logColumns, logExactly, OPEN_LOG } from "./capture.js";
import type { Catalog } from "./catalog.js";
import { unsupported } from "./errors.js";
import { lineOf } from "./lines.js";
import { insertShape } from "./pinning/insert-shape.js";
import type { Rehearsed, Rehearser } from "./rehearser.js";
import { returnedValues, returningTerms, withReturning } from "./returning.js";
import { targetOf } from "./statements.js";
import type { Step, Write } from "./steps.js";

interface Tools {
  readonly rehearser: Rehearser;
  readonly catalog: Catalog;
}

/** Whether the write is an insert of one row, which its own RETURNING can carry out. */
export function insertsOneRow({ written }: Write): boolean {
  return insertShape(written)?.rows === 1;
}

/**
 * The cheapest rehearsal of a returning insert. It stops at the row, and so learns neither the
 * counts nor whether a foreign key or a later trigger would fail.
 */
export async function rehearseRow(
  { rehearser }: Tools,
  steps: readonly Step[],
  write: Write,
): Promise<Rehearsed> {
  const rehearsed = await rehearser.ask(steps, {
    about: write,
    statements: (carry) => [
      withReturning(write.statement, carry.line(lineOf(returnedValues(write.statement)))),
    ],
  });
  write.noteRows(rehearsed.lines);
  return rehearsed;
}

/** Rehearses a write to its end, and notes on it its counts and the rows that it returns. */
export async function rehearseWrite(
  { rehearser, catalog }: Tools,
  steps: readonly Step[],
  write: Write,
): Promise<Rehearsed> {
  const table = targetOf(write.written)?.name ?? "";
  const tryWith = async (setUp: () => Sql[], key?: string[]): Promise<Rehearsed | undefined> => {
    const { lines: all, isPaged } = await rehearser
      .ask(steps, {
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
  const schema = await catalog.describe(steps, table);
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

import type BetterSqlite3 from "better-sqlite3";
import { codeOf, messageOf } from "../../../core/errors.js";
import { quoteText, unquote } from "../../../core/sql/quote.js";
import { applyEdits, type Edit } from "../../../core/sql/structure.js";
import { isBusy } from "./connection.js";
import { isSqliteError, sqlFailure } from "./errors.js";
import { locateColumn, locateError } from "./locate.js";
import { offsetOf, type Source } from "./source.js";

export type NativeStatement = BetterSqlite3.Statement<unknown[]>;

export interface Prepared {
  readonly native: NativeStatement;
  /** What had to change in the SQL for it to mean what it means on D1. */
  readonly edits: readonly Edit[];
}

const QUOTED_TEXT =
  /^no such column: "(.*)" - should this be a string literal in single-quotes\?$/s;

/**
 * Compiles a statement, failing in D1's words. D1's SQLite reads a double-quoted name that matches
 * no column as text. Ours is built not to, so each such name is rewritten as SQLite objects to it.
 */
export function prepare(source: Source): Prepared {
  const edits: Edit[] = [];
  for (;;) {
    try {
      return { native: source.connection.prepare(applyEdits(source.sql, edits)), edits };
    } catch (error) {
      if (!isSqliteError(error) || isBusy(error)) throw error;
      const message = messageOf(error);
      const name = QUOTED_TEXT.exec(message)?.[1];
      const quoted = name === undefined ? undefined : locateColumn(source, name, edits);
      if (!quoted?.text.startsWith('"')) {
        // Compiling a PRAGMA already acts on it, so variants of one are not tried.
        const culprit =
          source.tokens[0]?.key === "PRAGMA" ? undefined : locateError(source, message);
        throw sqlFailure(message, codeOf(error), culprit && offsetOf(source, culprit));
      }
      edits.push({ start: quoted.start, end: quoted.end, text: quoteText(unquote(quoted)) });
    }
  }
}

/** The result's column names as the unedited SQL gives them: an expression is named by its text. */
export function columnNames({ sql }: Source, { native, edits }: Prepared): string[] {
  return native.columns().map(({ name, column }) => {
    if (column !== null || sql.includes(name)) return name;
    return edits.reduce(
      (restored, edit) => restored.replace(edit.text, () => sql.slice(edit.start, edit.end)),
      name,
    );
  });
}

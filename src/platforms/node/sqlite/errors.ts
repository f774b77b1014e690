import { codeOf, FlingError, messageOf } from "../../../core/errors.js";
import { log } from "../../../core/runtime/log.js";
import { d1Error } from "../../../modules/db/errors.js";

/** SQLite's own error, as better-sqlite3 throws it. */
export function isSqliteError(error: unknown): boolean {
  return codeOf(error)?.startsWith("SQLITE_") ?? false;
}

/** SQLite's text with the offset and result codes that D1 appends. */
function describeFailure(text: string, code = "SQLITE_ERROR", offset?: number): string {
  const primary = code.split("_", 2).join("_");
  const position = offset === undefined ? "" : ` at offset ${offset}`;
  return `${text}${position}: ${primary}${code === primary ? "" : ` (extended: ${code})`}`;
}

/** The error that D1 gives when its SQLite says `text`. */
export function sqlFailure(text: string, code?: string, offset?: number): Error {
  return d1Error(describeFailure(text, code, offset));
}

/** Rewords a SQLite error as D1 would. Any other error is returned as it is. */
export function toD1Error(error: unknown): unknown {
  return isSqliteError(error) ? sqlFailure(messageOf(error), codeOf(error)) : error;
}

/** D1 finds a deferred foreign key violation outside the query, and words it differently. */
export function toCommitError(error: unknown): unknown {
  const code = codeOf(error);
  if (code !== "SQLITE_CONSTRAINT_FOREIGNKEY") return toD1Error(error);
  return d1Error(
    "Durable Object was reset and rolled back to its last known good state because the " +
      "application left the database in a state where constraints were violated: " +
      describeFailure(messageOf(error), code),
  );
}

/** For what goes on after the conflict rule ROLLBACK or a full disk has ended its transaction. */
export function rolledBack(): FlingError {
  return new FlingError(
    "TRANSACTION_ABORTED",
    "SQLite rolled this transaction back after an error.",
    {
      next: "Nothing was written. If its callback caught that error, let it end the transaction instead.",
    },
  );
}

export function stillLocked(file: string): FlingError {
  return new FlingError(
    "DATABASE_BUSY",
    `Another process is holding ${file} (database is locked: SQLITE_BUSY).`,
    { next: "Nothing was written. Try again, or end the transaction that the other one has open." },
  );
}

export function waitedTooLong(file: string, ms: number): FlingError {
  return new FlingError(
    "DATABASE_BUSY",
    `The query waited ${ms / 1000} seconds for other writes to ${file}.`,
    { next: "Nothing was written. Try again, and make slow writes and transactions shorter." },
  );
}

export function dropSlowWrite(): never {
  const problem = "The server stopped before a slow write had ended.";
  const next = "Nothing of that write was stored.";
  // Its caller may be gone before it can report the error.
  log.warn(`${problem} ${next}`);
  throw new FlingError("DATABASE_UNAVAILABLE", problem, { next });
}

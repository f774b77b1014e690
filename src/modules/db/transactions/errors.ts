import { FlingError, messageOf } from "../../../core/errors.js";
import { defineAbort } from "../abort.js";
import { D1_TRANSIENT } from "../errors.js";

/** Raised by a guard whose answer has changed. */
export const CONFLICT = defineAbort("transaction conflict");

const BAD_DATA = /SQLITE_(CONSTRAINT|MISMATCH|TOOBIG)|malformed JSON/;
const BAD_SQL =
  /no such |has no column|syntax error|already exists|(duplicate|ambiguous) column|\d values (for|were)|clause does not match/;

/** Whether SQLite turned a statement down, so that its batch surely had no effect. */
export function isSqlFailure(error: unknown): boolean {
  const message = messageOf(error);
  return (
    /: SQLITE_(ERROR|CONSTRAINT|MISMATCH|TOOBIG|AUTH|RANGE)/.test(message) &&
    !D1_TRANSIENT.test(message) &&
    // A deferred foreign key, which fails the commit rather than any statement.
    !message.includes("reset and rolled back")
  );
}

/** Whether it is a failure that programs expect and catch, and so worth tracing to its statement. */
export function isCatchable(error: unknown): boolean {
  return isSqlFailure(error) && (BAD_DATA.test(messageOf(error)) || BAD_SQL.test(messageOf(error)));
}

const RERUN = "Let this error pass. The callback then starts again, and nothing has been written.";

/** Ends a run of the callback that looked at a result which was not worked out. */
export function resultPending(): FlingError {
  return new FlingError(
    "TRANSACTION_RESULT_PENDING",
    "This write has not run, so it has no result yet.",
    { next: RERUN },
  );
}

/** Ends a run of the callback that has seen something which no longer holds. */
export function overtaken(): FlingError {
  return new FlingError("TRANSACTION_CONFLICT", "This run of the transaction cannot commit.", {
    next: RERUN,
  });
}

export function tooManyConflicts(what: string): FlingError {
  return new FlingError("TRANSACTION_CONFLICT", `This transaction ${what}. Nothing was written.`, {
    next: "Keep it short and read less in it, or update a busy row in one statement (set n = n + 1). Do not read back a random value or a time that a trigger stores.",
  });
}

export function unguardableRead(reason: string, next: string): FlingError {
  return new FlingError(
    "TRANSACTION_READ_UNSUPPORTED",
    `A transaction on D1 repeats each read at the commit to check it, and this one ${reason}.`,
    { next },
  );
}

export function rowTooLarge(): FlingError {
  return unguardableRead("has a row of more than 900 KB", "Leave its large columns out.");
}

export function unsupported(what: string, next: string): FlingError {
  return new FlingError(
    "TRANSACTION_UNSUPPORTED",
    `A transaction on D1 cannot ${what}. Nothing was written.`,
    { next },
  );
}

export function tooManyRehearsals(limit: number): FlingError {
  return new FlingError(
    "TRANSACTION_TOO_LARGE",
    `This transaction needs more than ${limit} rehearsals, which are its round trips after its first write. Nothing was written.`,
    {
      next: "Write many rows in one statement instead of a loop, read before the first write, or use batch().",
    },
  );
}

export function transactionEnded(): FlingError {
  return new FlingError("TRANSACTION_ENDED", "A query was made on a transaction that has ended.", {
    next: "Await every query inside the callback, and do not keep `tx` beyond it.",
  });
}

export function leftOver(): FlingError {
  return new FlingError(
    "TRANSACTION_ENDED",
    "This write was not made. It comes from work that a transaction's callback left running, and that run of the callback was rolled back.",
    {
      next: "Await every query inside the callback, and start background work after the transaction.",
    },
  );
}

export function otherDatabase(): FlingError {
  return unsupported(
    "write to another database or begin a transaction there, since its callback may run again",
    "Use the other database before or after the transaction. Plain reads of it are fine.",
  );
}

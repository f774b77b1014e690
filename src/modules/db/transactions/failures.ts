import { messageOf } from "../../../core/errors.js";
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

export function isTooBig(error: unknown): boolean {
  return messageOf(error).includes("string or blob too big");
}

import { causeChain } from "../../core/errors.js";

/** An error shaped like D1's: a plain `Error` whose cause holds the text without the prefix. */
export function d1Error(text: string, prefix = "D1_ERROR"): Error {
  return new Error(`${prefix}: ${text}`, { cause: new Error(text) });
}

/** D1 lost touch with its storage, which says nothing of whether a write went through. */
export const D1_TRANSIENT: RegExp =
  /Network connection lost|caused object to be reset|reset because its code was updated|transient issue on remote node|client disconnected/;

const D1_OVERWORKED =
  /is overloaded|exceeded its (memory|CPU time) limit and was reset|Currently processing a long-running/;

/**
 * Whether D1 failed for a reason of its own that passes. Only the innermost error is read, and none
 * of SQLite's or of a binding's, since those can quote the app's data.
 */
export function isPassingD1Fault(error: unknown): boolean {
  const message = causeChain(error).at(-1)?.message ?? "";
  return (
    (D1_TRANSIENT.test(message) || D1_OVERWORKED.test(message)) &&
    !/SQLITE_|not supported for value/.test(message)
  );
}

import { causeChain } from "../../core/errors.js";

/** An error shaped like D1's: a plain `Error` whose cause holds the text without the prefix. */
export function d1Error(text: string, prefix = "D1_ERROR"): Error {
  return new Error(`${prefix}: ${text}`, { cause: new Error(text) });
}

/** D1 lost touch with its storage, which says nothing of whether a write went through. */
export const D1_TRANSIENT: RegExp =
  /Network connection lost|caused object to be reset|reset because its code was updated|transient issue on remote node|stream because client disconnected|Replica disconnected from primary/;

const D1_OVERWORKED =
  /(D1|DB|Durable Object) is overloaded|exceeded its (memory|CPU time) limit and was reset|Currently processing a long-running/;

/** workerd uses the same words for other faults, so only the prefix makes this one D1's. */
const D1_INTERNAL = /^D1_ERROR: internal error/;

/**
 * Whether D1 failed for a reason of its own that passes. The errors that wrap D1's are not searched,
 * nor are SQLite's or a binding's, since those can quote the app's data.
 */
export function isPassingD1Fault(error: unknown): boolean {
  const messages = causeChain(error).map(({ message }) => message);
  const message = messages.at(-1) ?? "";
  const isInternal = messages.some((each) => D1_INTERNAL.test(each));
  return (
    (isInternal || D1_TRANSIENT.test(message) || D1_OVERWORKED.test(message)) &&
    !/SQLITE_|not supported for value/.test(message)
  );
}

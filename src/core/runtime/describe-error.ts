import { causeChain } from "../errors.js";

/** An error's message without the bound values that Drizzle, D1 and SQLite put into theirs. */
export function safeMessage(error: Error): string {
  const text = error.message
    .replace(/(Failed query: .*?)\nparams: .*/s, "$1")
    .replace(/(Type '\w+' not supported) for value .*/s, "$1")
    .replace(/(bad JSON path): '.*'/s, "$1");
  return text.includes("--workerd") ? text : text + workersOnlyHint(error);
}

/** The `at …` lines of an error's stack. */
export function stackFrames(error: Error): string[] {
  const stack = error.stack ?? "";
  const messageAt = stack.indexOf(error.message);
  const frames = messageAt < 0 ? stack : stack.slice(messageAt + error.message.length);
  return frames.split("\n").filter((line) => /^\s+at /.test(line));
}

/** An error for a log: its message, stack and causes, and no bound values. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return textOf(error);
  return (
    causeChain(error)
      // A cause that its wrapper already quotes adds nothing.
      .filter((link, at, chain) => at === 0 || !chain[at - 1]?.message.endsWith(link.message))
      .map((link) => [`${link.name}: ${safeMessage(link)}`, ...stackFrames(link)].join("\n"))
      .join("\nCaused by ")
  );
}

/** Some libraries throw a plain object with a message. One that has no text must not fail in turn. */
function textOf(value: unknown): string {
  try {
    const { message } = Object(value);
    return typeof message === "string" ? safeMessage(value as Error) : String(value);
  } catch {
    return "[object Object]";
  }
}

/** A failed query's error quotes the values that were bound to it. */
export function withoutBoundValues(value: unknown): unknown {
  try {
    const quotesValues = causeChain(value).some((link) => safeMessage(link) !== link.message);
    return quotesValues ? describeError(value) : value;
  } catch {
    // `console` can print a value that cannot be examined, such as a revoked proxy.
    return value;
  }
}

const MISSING_API =
  /^(HTMLRewriter|URLPattern|scheduler) is not defined$|crypto\.DigestStream is not a/;

/**
 * What to add to Node's own error for an API that only Workers has. Node is not given a stub in its
 * place, since apps and libraries look for these APIs to learn where they run.
 */
function workersOnlyHint({ message }: Error): string {
  return MISSING_API.test(message)
    ? "\nWorkers has this API, and Node does not. Run the app with `fling dev --workerd`."
    : "";
}

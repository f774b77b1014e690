// What cron jobs and tasks share: a time limit, and the text that is stored of how they ended.
import { causeChain, messageOf } from "../errors.js";
import { safeMessage } from "./describe-error.js";
import { maskSecrets } from "./log.js";
import { startTimer } from "./sleep.js";

/** The longest result, as JSON, or error that is stored. */
const LONGEST_TEXT = 4096;

/** A handler cannot be stopped, so at the deadline it is told, and no longer waited for. */
export function withDeadline(
  timeoutMs: number,
  stop: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<unknown>,
): Promise<unknown> {
  const controller = new AbortController();
  const { signal } = controller;
  const timeOut = (): void =>
    controller.abort(new DOMException(`Timed out after ${timeoutMs} ms.`, "TimeoutError"));
  const interrupt = (): void =>
    controller.abort(new DOMException("Interrupted by a shutdown.", "AbortError"));
  const cancel = startTimer(timeoutMs, timeOut);
  stop?.addEventListener("abort", interrupt);
  return new Promise((resolve, reject) => {
    signal.addEventListener("abort", () => reject(signal.reason));
    if (stop?.aborted) interrupt();
    else work(signal).then(resolve, reject);
  }).finally(() => {
    cancel();
    stop?.removeEventListener("abort", interrupt);
  });
}

/** The work is done by now, so a result that cannot be stored whole does not fail the run. */
export function storedResult(value: unknown): string | null {
  try {
    const json: string | undefined = JSON.stringify(value, (_key, part: unknown) =>
      typeof part === "string" || typeof part === "bigint" ? maskSecrets(String(part)) : part,
    );
    if (json === undefined) return null;
    return json.length > LONGEST_TEXT ? JSON.stringify(shortened(json)) : json;
  } catch (error) {
    return JSON.stringify(shortened(`Not JSON: ${messageOf(error)}`));
  }
}

export function readable(thrown: unknown): Error | string {
  if (thrown instanceof Error || typeof thrown === "string") return thrown;
  return storedResult(thrown) ?? "undefined";
}

export function storedError(thrown: unknown): string {
  const error = readable(thrown);
  const messages = typeof error === "string" ? [error] : causeChain(error).map(safeMessage);
  const distinct = messages.filter((message, at) => !messages[at - 1]?.endsWith(message));
  return shortened(maskSecrets(distinct.join("\nCaused by: ")));
}

function shortened(text: string): string {
  const cut = text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}…` : text;
  // The cut may split a surrogate pair, and SQLite would store the half as bad UTF-8.
  return cut.replace(/\p{Cs}/gu, "\uFFFD");
}

import { databaseOf, type Platform } from "../../core/platform.js";
import { log, withRequestId } from "../../core/runtime/log.js";
import { realNow } from "../../core/runtime/sleep.js";
import { scan, type Token } from "../../core/sql/tokenize.js";
import type { Query } from "./driver.js";
import { sendingTransaction } from "./scope.js";

const DEFAULT_MS = 1000;
const MOST_STATEMENTS = 20;
const MOST_TOKENS = 500;

/** Makes a call to a platform's database, and logs it if it is slow, however it ends. */
export function timed<T>(
  platform: Platform,
  queries: readonly Query[],
  send: () => Promise<T>,
): Promise<T> {
  const started = realNow();
  const end = (): void => {
    const ms = realNow() - started;
    if (ms >= (platform.slowQueryMs ?? DEFAULT_MS)) logSlow(platform, queries, ms);
  };
  // Not `finally`, which costs two more promises.
  return send().then(
    (result) => {
      end();
      return result;
    },
    (error: unknown) => {
      end();
      throw error;
    },
  );
}

function logSlow(platform: Platform, queries: readonly Query[], ms: number): void {
  // A rehearsal or a commit is SQL of our own, so the log gets what the app wrote.
  const written = sendingTransaction.get()?.statements;
  const statements = written ?? [...new Set(queries.map(({ statement }) => statement))];
  const what = written
    ? "transaction"
    : queries.length > 1
      ? `batch of ${queries.length}`
      : "query";
  const where = platform.bindings.ofKind("d1").length > 1 ? ` in ${databaseOf(platform)}` : "";
  const lines = statements.slice(0, MOST_STATEMENTS).map(withoutValues);
  if (statements.length > lines.length) lines.push("…");
  log.warn(withRequestId([`Slow ${what}${where}: ${ms} ms.`, ...lines].join("\n  ")));
}

/** The start of a statement, with `?` for each literal, and without its comments. */
function withoutValues(sql: string): string {
  const tokens: Token[] = [];
  for (const token of scan(sql)) if (tokens.push(token) > MOST_TOKENS) break;

  let text = "";
  let expectsValues = false;
  for (const [at, token] of tokens.slice(0, MOST_TOKENS).entries()) {
    const [before, after] = [tokens[at - 1], tokens[at + 1]];
    if (/^(WHERE|VALUES|SET|ON|HAVING|CASE|=)$/.test(token.key)) expectsValues = true;
    if (/^(SELECT|FROM|JOIN|INTO|UPDATE|RETURNING|BY|AS)$/.test(token.key)) expectsValues = false;
    // SQLite reads "this" as a string if no column has that name.
    const isValue =
      token.kind === "quoted"
        ? expectsValues && before?.key !== "." && after?.key !== "." && after?.key !== "="
        : !["word", "symbol", "parameter"].includes(token.kind);
    if (before && before.end < token.start) text += " ";
    text += isValue ? "?" : token.text;
  }
  return tokens.length > MOST_TOKENS ? `${text} …` : text;
}

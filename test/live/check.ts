import { isDeepStrictEqual } from "node:util";
import { messageOf } from "../../src/core/errors.js";
import type { LiveApp } from "./live-app.js";
import type { Kind } from "./resources.js";

/** One thing that flingkit takes to be true of Cloudflare. */
export interface Check {
  readonly name: string;
  /** What the account must allow for it. */
  readonly needs?: readonly Kind[];
  /** Gives what it saw if the assumption holds. Throws if it does not, or `NotChecked`. */
  run(app: LiveApp): Promise<string>;
}

export interface Row {
  readonly name: string;
  readonly result: "pass" | "fail" | "not checked";
  readonly why: string;
}

export class NotChecked extends Error {}

export function same(what: string, found: unknown, expected: unknown): void {
  if (isDeepStrictEqual(found, expected)) return;
  const show = (value: unknown): string => String(JSON.stringify(value)).slice(0, 300);
  throw new Error(`${what}: expected ${show(expected)}, found ${show(found)}`);
}

export function matches(what: string, text: string, pattern: RegExp): void {
  if (!pattern.test(text)) throw new Error(`${what}: expected ${pattern}, found ${text}`);
}

/** Runs the checks in turn, if `first` passes. One that fails does not stop the rest. */
export async function runChecks(
  app: LiveApp,
  first: Check,
  others: readonly Check[],
  say: (text: string) => void,
): Promise<Row[]> {
  const rows: Row[] = [];
  for (const check of [first, ...others]) {
    const { name } = check;
    const isBlocked = rows.length > 0 && rows[0]?.result !== "pass" && !app.signal.aborted;
    const row: Row = isBlocked
      ? { name, result: "not checked", why: "The app was not deployed." }
      : { name, ...(await outcomeOf(check, app)) };
    rows.push(row);
    say(`${row.result}: ${name}`);
  }
  return rows;
}

async function outcomeOf(check: Check, app: LiveApp): Promise<Omit<Row, "name">> {
  try {
    app.signal.throwIfAborted();
    const lacking = check.needs?.find((kind) => app.refused.has(kind));
    if (lacking) throw new NotChecked(app.refused.get(lacking));
    return { result: "pass", why: await check.run(app) };
  } catch (error) {
    if (app.signal.aborted) return { result: "not checked", why: "The run was interrupted." };
    return { result: error instanceof NotChecked ? "not checked" : "fail", why: messageOf(error) };
  }
}

/** As Markdown, to be pasted into an issue. */
export function formatTable(rows: readonly Row[]): string {
  const width = Math.max(...rows.map(({ name }) => name.length));
  const line = (result: string, name: string, why: string): string =>
    `| ${result.padEnd(11)} | ${name.padEnd(width)} | ${why.replace(/\s+/g, " ").replaceAll("|", "\\|").trim()} |`;
  const count = (result: Row["result"]): number =>
    rows.filter((row) => row.result === result).length;
  return [
    line("Result", "Assumption", "Why"),
    line("---", "---", "---"),
    ...rows.map(({ result, name, why }) => line(result, name, why)),
    "",
    `${count("pass")} passed, ${count("fail")} failed, ${count("not checked")} not checked.`,
  ].join("\n");
}

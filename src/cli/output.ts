import { Option } from "commander";
import { currentIo } from "../core/project/io.js";
import { perInvocation } from "../core/runtime/invocation.js";
import { printable, printableJson, printableLines } from "../core/text/printable.js";

export { count, formatBytes } from "../core/text/amounts.js";
export { printable };

export interface JsonFlag {
  json?: boolean;
}

export function jsonOption(): Option {
  return new Option("--json", "print JSON");
}

/** Data goes to stdout. Pass a stored name through `printable` first, so that it stays on its line. */
export function print(text: string): void {
  currentIo().stdout.write(`${printableLines(text)}\n`);
}

/** Messages go to stderr, so that they never mix with data in a pipe. */
export function say(text: string): void {
  currentIo().stderr.write(`${printableLines(text)}\n`);
}

/** Set `code` for a command that has said what went wrong, and so throws nothing. */
export const exitStatus = perInvocation("exitStatus", () => ({ code: 0 }));

const said = perInvocation("said", () => new Set<string>());

/** For a notice that would otherwise be repeated for each database. */
export function sayOnce(text: string): void {
  if (!said().has(text)) say(text);
  said().add(text);
}

export function printJson(value: unknown): void {
  print(printableJson(value, 2));
}

/** Prints rows in aligned columns. A very long cell overflows, rather than widen every row. */
export function printTable(
  columns: readonly string[],
  rows: readonly (readonly unknown[])[],
): void {
  const cells = [columns, ...rows].map((row) => row.map(formatCell));
  const widths = columns.map((_, at) =>
    cells.reduce((widest, row) => Math.min(Math.max(widest, row[at]?.length ?? 0), 60), 1),
  );
  const rule = widths.map((width) => "-".repeat(width));
  for (const row of cells.toSpliced(1, 0, rule)) {
    print(
      row
        .map((cell, at) => cell.padEnd(widths[at] ?? 0))
        .join("  ")
        .trimEnd(),
    );
  }
}

function formatCell(value: unknown): string {
  if (value === null) return "NULL";
  if (Array.isArray(value)) return `x'${Buffer.from(value).toString("hex")}'`;
  return printable(value instanceof Date ? value.toISOString() : String(value ?? ""));
}

/**
 * Sends what the app prints to stderr, so that it cannot mix with a command's data. Call it before
 * the app loads: secrets are masked by wrapping the stream that `console` has at that point.
 */
export function consoleToStderr(): void {
  Reflect.set(console, "_stdout", process.stderr);
}

/** In UTC, to the second. */
export function formatTime(time: Date | null | undefined): string {
  return time ? time.toISOString().replace(/\.\d+Z$/, "Z") : "-";
}

export function formatDuration(ms: number | null): string {
  if (ms === null) return "-";
  return ms < 1000 ? `${ms} ms` : `${(ms / 1000).toFixed(1)} s`;
}

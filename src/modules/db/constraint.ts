import { causeChain, codeOf } from "../../core/errors.js";
import { safeMessage } from "../../core/runtime/describe-error.js";

/**
 * A constraint that a write broke.
 * @example const isDuplicate = ({ kind }: Constraint) => kind === "unique";
 */
export interface Constraint {
  kind: "unique" | "not-null" | "check" | "foreign-key";
  /** SQLite names the table and columns only for `unique` and `not-null`. */
  table?: string;
  /** As they are named in SQL. */
  columns?: string[];
}

const KINDS = {
  UNIQUE: "unique",
  "NOT NULL": "not-null",
  CHECK: "check",
  "FOREIGN KEY": "foreign-key",
} as const;

const FAILURE =
  /(UNIQUE|NOT NULL|CHECK|FOREIGN KEY) constraint failed(?:: (.*?))??: SQLITE_CONSTRAINT/s;

/**
 * The constraint behind an error from `db` or an ORM, however it was wrapped; else `undefined`.
 *
 * @example
 * const isTaken = constraintOf(error)?.kind === "unique";
 */
export function constraintOf(error: unknown): Constraint | undefined {
  const match = FAILURE.exec(constraintText(error) ?? "");
  if (!match) return undefined;
  const kind = KINDS[match[1] as keyof typeof KINDS];
  const detail = match[2] ?? "";
  if (kind === "check" || !detail.includes(".") || detail.startsWith("index '")) return { kind };

  const table = detail.slice(0, detail.indexOf("."));
  return { kind, table, columns: detail.slice(table.length + 1).split(`, ${table}.`) };
}

/** The database's own text, if it refused a write: for a constraint, a strict type or a trigger. */
export function constraintText(error: unknown): string | undefined {
  const chain = causeChain(error);
  // A query fails when a migration ahead of it does, but has then broken no constraint itself.
  if (chain.some((link) => codeOf(link) === "MIGRATION_FAILED")) return undefined;
  // Innermost first: a wrapper may quote the query.
  for (const link of chain.reverse()) {
    const code = codeOf(link) ?? "";
    const text = code.startsWith("SQLITE_") ? `${link.message}: ${code}` : safeMessage(link);
    if (/: SQLITE_[A-Z]+/.test(text)) return /: SQLITE_CONSTRAINT/.test(text) ? text : undefined;
  }
  return undefined;
}

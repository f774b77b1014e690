import type { D1Result } from "../../core/bindings/d1.js";
import type { SqlValue } from "./values.js";

/** SQL and its values, under the field names that D1's own statements use. */
export interface Query {
  readonly statement: string;
  readonly params: readonly SqlValue[];
}

export type Row = Record<string, unknown>;

/**
 * What a transaction sends a batch for, which a driver is free to ignore. A `guess` is a rehearsal
 * whose answer is checked again however the transaction ends.
 */
export type Purpose = "guess" | "commit";

/** Runs queries. Each call is one transaction, and a failure is a rejection in D1's words. */
export interface QueryRunner {
  all(query: Query): Promise<D1Result<Row>>;
  first(query: Query, column?: string): Promise<unknown>;
  raw(query: Query, columnNames: boolean): Promise<unknown[][]>;
  batch(queries: readonly Query[], purpose?: Purpose): Promise<D1Result<Row>[]>;
}

export interface SessionRunner extends QueryRunner {
  getBookmark(): string | null;
}

/** All that `Database` needs underneath to offer D1's interface. */
export interface Driver extends QueryRunner {
  session(constraintOrBookmark?: string): SessionRunner;
}

/** A runner that sends each call through `around`, which supplies the real runner. */
export function delegatingRunner(
  around: <T>(call: (runner: QueryRunner) => Promise<T>) => Promise<T>,
): QueryRunner {
  return {
    all: (query) => around((runner) => runner.all(query)),
    first: (query, column) => around((runner) => runner.first(query, column)),
    raw: (query, columnNames) => around((runner) => runner.raw(query, columnNames)),
    batch: (queries, purpose) => around((runner) => runner.batch(queries, purpose)),
  };
}

/** What `first` gives for these rows. */
export function pickFirst(rows: readonly Row[], column?: string): unknown {
  const row = rows[0];
  if (row === undefined) return null;
  if (column === undefined) return row;
  if (row[column] !== undefined) return row[column];
  throw new Error(`D1_COLUMN_NOTFOUND: Column not found (${column})`, {
    cause: new Error("Column not found"),
  });
}

/** The bookmark that a session starts with: none if it was given a constraint. */
export function initialBookmark(constraintOrBookmark = ""): string | null {
  const given = constraintOrBookmark.trim();
  return ["", "first-primary", "first-unconstrained"].includes(given) ? null : given;
}

import type { D1Result } from "../../core/bindings/d1.js";
import { splitStatements } from "../../core/sql/split.js";
import { isQuery } from "../../core/sql/structure.js";
import type { SqlValue } from "./values.js";

/** SQL and its values, under the field names that D1's own statements use. */
export interface Query {
  readonly statement: string;
  readonly params: readonly SqlValue[];
}

export type Row = Record<string, unknown>;

/** Runs queries. Each call is one transaction, and a failure is a rejection in D1's words. */
export interface QueryRunner {
  all(query: Query): Promise<D1Result<Row>>;
  first(query: Query, column?: string): Promise<unknown>;
  raw(query: Query, columnNames: boolean): Promise<unknown[][]>;
  batch(queries: readonly Query[]): Promise<D1Result<Row>[]>;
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
  around: <T>(call: (runner: QueryRunner) => Promise<T>, queries: readonly Query[]) => Promise<T>,
): QueryRunner {
  return {
    all: (query) => around((runner) => runner.all(query), [query]),
    first: (query, column) => around((runner) => runner.first(query, column), [query]),
    raw: (query, columnNames) => around((runner) => runner.raw(query, columnNames), [query]),
    batch: (queries) => around((runner) => runner.batch(queries), queries),
  };
}

export function mayWrite({ statement }: Query): boolean {
  if (/^\s*select\b[^;]*$/i.test(statement)) return false;
  return ![...splitStatements(statement)].every(({ tokens }) => isQuery(tokens));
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

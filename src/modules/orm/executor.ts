import type { D1Result } from "../../core/bindings/d1.js";
import type { Sql } from "../../core/sql/fragments.js";

/** One query as Drizzle built it. It may take several statements to run it on D1. */
export interface Call extends Sql {
  readonly params: unknown[];
  /** D1's whole result, or only the rows in one of two shapes. */
  readonly wants: "result" | "objects" | "arrays";
  /** For an insert of many rows: their table, if its rows can refer to each other. */
  readonly selfReferencing?: string;
  /** For Drizzle's cache. */
  readonly writtenTables?: string[];
}

export type Outcome = D1Result | unknown[];

/** Where an ORM's calls go: straight to the database, or into a transaction. */
export interface Executor {
  one(call: Call): Promise<Outcome>;
  /** Runs the calls atomically. */
  many(calls: readonly Call[]): Promise<Outcome[]>;
  transaction<T>(work: (inner: Executor) => Promise<T>): Promise<T>;
}

/** Told which tables a batch or a transaction wrote, once it has committed. */
export type OnWritten = (tables: string[]) => Promise<void>;

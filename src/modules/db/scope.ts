// What the database's code keeps in the scope, and shares with Node's driver and the dev tools.
import type { Platform } from "../../core/platform.js";
import { type ScopePart, scopePart } from "../../core/runtime/scope.js";
import type { QueryRunner } from "./driver.js";

/** A transaction as its author would describe it, kept current for those who watch queries. */
export interface TransactionReport {
  /** The SQL that the callback ran in its latest attempt, each text once. */
  statements: string[];
  /** How often that attempt called each of them. A batch is one call. */
  calls: number[];
  /** Why the database last refused one of them, or the commit. It holds no bound value. */
  error?: string;
  attempts: number;
  outcome: "open" | "committed" | "rolled back";
}

/** Set on the queries that a rehearsed transaction sends to do its work. */
export const sendingTransaction: ScopePart<TransactionReport> = scopePart("db.sentBy");

/** The platform's record of the interactive transaction that the code is inside. */
export const openTransaction: ScopePart<object> = scopePart("db.transaction");

/** How many ms a write waits for another process's lock, in work that no client is waiting for. */
export const lockPatience: ScopePart<number> = scopePart("db.lockPatience");

/** Set in a migration that is a function, whose queries go through the runner that this gives. */
export const migrationWatch: ScopePart<(platform: Platform, runner: QueryRunner) => QueryRunner> =
  scopePart("db.migrationWatch");

/** Set on flingkit's own queries that touch few rows, or hold up no server. Node runs them in this process. */
export const knownQuick: ScopePart<true> = scopePart("db.knownQuick");

/** On Workers, it counts the queries that are sent to D1 in its scope. */
export const queryCounter: ScopePart<{ queries: number }> = scopePart("db.queryCounter");

import { currentScope } from "../../../../core/runtime/scope.js";
import type { Query } from "../../../../modules/db/driver.js";
import { type Compiler, SCRATCH_DDL } from "../compiler.js";

/** What only the server's connection knows. It hands on the last row id to a call that writes. */
const OWN_STATE = /\bpragma_(?!table_x?info\b)/i;
const COUNTERS = /\b(last_insert_rowid|changes|total_changes)\W*\(/i;
const TOTAL = /\btotal_changes\W*\(/i;
const CHANGES = /\bchanges\W*\(/i;
/** A transaction swaps a trigger that reads the clock for a copy, and back. */
const TRIGGER_DDL = /^(CREATE|DROP) TRIGGER /;

/** Whether all that a call changes besides rows is what a transaction sets up for itself. */
export function keepsSchema(queries: readonly Query[], compiler: Compiler): boolean {
  const isOurs = (sql: string): boolean => SCRATCH_DDL.test(sql) || TRIGGER_DDL.test(sql);
  return (
    currentScope().sentBy !== undefined &&
    queries.every(({ statement }) => !compiler.needsOf(statement).alone || isOurs(statement))
  );
}

/** Whether another connection would answer a call differently, or a migration must not be cut off. */
export function mustStay(queries: readonly Query[], compiler: Compiler, writes: boolean): boolean {
  const has = (pattern: RegExp): boolean =>
    queries.some(({ statement }) => pattern.test(statement));
  if (has(OWN_STATE)) return true;
  if (!writes) return has(COUNTERS);
  const { migrating, sentBy } = currentScope();
  // A transaction only asks by how much the total has grown.
  return (
    migrating !== undefined || (has(TOTAL) && !sentBy) || asksEarlierChanges(queries, compiler)
  );
}

/** Whether a call may ask for the `changes()` of the call before it. */
export function asksEarlierChanges(queries: readonly Query[], compiler: Compiler): boolean {
  for (const { statement } of queries) {
    if (CHANGES.test(statement)) return true;
    if (compiler.needsOf(statement).writes) break;
  }
  return false;
}

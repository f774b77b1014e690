// An interactive transaction has its database to itself. Two that each turn to the other's database
// would wait for ever, and so would everything else on both.
import { FlingError } from "../../../core/errors.js";
import { databaseOf, type Platform } from "../../../core/platform.js";
import { currentScope, runInScope } from "../../../core/runtime/scope.js";
import { shared } from "../../../core/runtime/shared.js";

interface Wait {
  readonly held: readonly { readonly platform: Platform; readonly isOpen: boolean }[];
  readonly wanted: Platform;
}

const waits = shared("databaseWaits", () => new Set<Wait>());

/** Runs the callback of an interactive transaction, and notes that it holds the database. */
export async function holding<T>(platform: Platform, work: () => Promise<T>): Promise<T> {
  const hold = { platform, isOpen: true };
  try {
    return await runInScope({ holding: [...(currentScope().holding ?? []), hold] }, work);
  } finally {
    hold.isOpen = false;
  }
}

/** Turns to a database, unless the transaction that holds it is waiting for the caller's own. */
export function unlessDeadlocked<T>(wanted: Platform, use: () => Promise<T>): Promise<T> {
  const held = currentScope().holding;
  if (!held || isAmong(held, wanted)) return use();
  if (waitsFor(wanted, held, new Set())) return Promise.reject(deadlock(wanted));
  const wait = { held, wanted };
  waits.add(wait);
  return use().finally(() => waits.delete(wait));
}

function isAmong(held: Wait["held"], database: Platform): boolean {
  return held.some(({ platform, isOpen }) => isOpen && platform === database);
}

function waitsFor(database: Platform, held: Wait["held"], seen: Set<Platform>): boolean {
  if (seen.has(database)) return false;
  seen.add(database);
  return [...waits]
    .filter((wait) => isAmong(wait.held, database))
    .some(({ wanted }) => isAmong(held, wanted) || waitsFor(wanted, held, seen));
}

function deadlock(wanted: Platform): FlingError {
  return new FlingError(
    "TRANSACTION_CONFLICT",
    `A transaction turned to ${databaseOf(wanted)}, whose own transaction is waiting for this one.`,
    { next: "Use the other database before or after the transaction, or always in one order." },
  );
}

import type { D1Database, D1DatabaseSession } from "../../core/bindings/d1.js";
import { Database } from "./database.js";
import { type FlingDatabase, withTransactions } from "./transactions/fling-database.js";
import { runOptimistically } from "./transactions/optimistic.js";

/** The least that a database must offer. A session has it too. */
export type D1Shaped = Pick<D1Database | D1DatabaseSession, "prepare" | "batch">;

export function isD1Shaped(value: unknown): value is D1Shaped {
  const { prepare, batch } = Object(value) as Partial<D1Shaped>;
  return typeof prepare === "function" && typeof batch === "function";
}

/** Gives a database transactions, unless it has them. They need nothing but `batch`. */
export function adoptDatabase(given: D1Shaped): FlingDatabase {
  if ("transaction" in given) return given as FlingDatabase;
  const driver = Database.driverOf(given as D1Database);
  return withTransactions(driver, (work) => runOptimistically(given, driver, work));
}

import type { D1Database, D1DatabaseSession } from "../../core/bindings/d1.js";
import { Database } from "./database.js";
import type { Statement } from "./statement.js";
import { type FlingDatabase, withTransactions } from "./transactions/fling-database.js";
import { joiningQueries, joiningTransactions, runTransaction } from "./transactions/joining.js";
import { rehearsingEngine } from "./transactions/optimistic.js";

/** The least that a database must offer. A session has it too. */
export type D1Shaped = Pick<D1Database | D1DatabaseSession, "prepare" | "batch">;

export function isD1Shaped(value: unknown): value is D1Shaped {
  const { prepare, batch } = Object(value) as Partial<D1Shaped>;
  return typeof prepare === "function" && typeof batch === "function";
}

/** Whether two handles, sessions or transactions reach one database. */
export function isSameDatabase(one: D1Shaped, other: D1Shaped): boolean {
  return one === other || identityOf(one) === identityOf(other);
}

export function identityOf(given: D1Shaped): object {
  return (given.prepare("SELECT 1") as Partial<Statement>).identify?.() ?? given;
}

/** Gives a database transactions, unless it has them. They need nothing but `batch`. */
export function adoptDatabase(given: D1Shaped): FlingDatabase {
  if ("transaction" in given) return given as FlingDatabase;
  const driver = Database.driverOf(given as D1Database);
  const identify = (): object => given;
  const engine = rehearsingEngine(given, driver);
  return withTransactions(
    { ...joiningQueries(identify, driver), session: (start) => driver.session(start) },
    joiningTransactions(identify, (work) => runTransaction(engine, work)),
    identify,
  );
}

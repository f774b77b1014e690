import type { D1Database } from "../../../core/bindings/d1.js";
import { Database } from "../database.js";
import { type Driver, initialBookmark, type QueryRunner } from "../driver.js";
import type { Identify } from "../statement.js";

/**
 * D1's interface, with transactions. It is the type of `db`, and of a transaction's `tx`.
 * @example const clear = (tx: FlingDatabase) => tx.prepare("delete from sessions").run();
 */
export interface FlingDatabase extends D1Database {
  /**
   * Runs `work` as one serializable transaction. It commits when `work` returns, and writes nothing
   * if `work` throws. `tx` has D1's interface, so raw SQL, Kysely and stock Drizzle can use it, and
   * `tx.transaction` nests. Queries that `work` makes on this database or its ORM join it too.
   *
   * On Cloudflare, in `fling dev` and in tests, **`work` may run more than once**. Send mail after it.
   *
   * @example
   * await db.transaction(async (tx) => {
   *   const id = await tx.prepare("insert into orders default values returning id").first("id");
   *   await tx.prepare("insert into items (order_id) values (?)").bind(id).run();
   * });
   */
  transaction<T>(work: (tx: FlingDatabase) => Promise<T>): Promise<T>;
}

export type Begin = FlingDatabase["transaction"];

export function withTransactions(
  driver: Driver,
  transaction: Begin,
  identify?: Identify,
): FlingDatabase {
  return Object.assign(new Database(driver, identify), { transaction });
}

/** A transaction's `tx`. It reads its own writes already, so a session adds nothing to it. */
export function transactionHandle(
  runner: QueryRunner,
  nest: Begin,
  identify?: Identify,
): FlingDatabase {
  const session: Driver["session"] = (start) => ({
    ...runner,
    getBookmark: () => initialBookmark(start),
  });
  return withTransactions({ ...runner, session }, nest, identify);
}

import { DefaultLogger, type DrizzleConfig } from "drizzle-orm";
import type { BatchItem, BatchResponse } from "drizzle-orm/batch";
import type { BaseSQLiteDatabase } from "drizzle-orm/sqlite-core";
import type { D1Database, D1Result } from "../../core/bindings/d1.js";
import { db } from "../db/db.js";
import { declareSchema } from "./declared.js";
import { directExecutor } from "./direct.js";
import { Dialect } from "./drizzle/dialect.js";
import { OrmDatabase } from "./drizzle/session.js";
import { warnOfMiswrittenViews } from "./drizzle/statements/prebuilt.js";
import { readSchema, requireSupportedDrizzle } from "./drizzle/version.js";
import { refuseSlip, warnOfSlip } from "./errors.js";

/** Drizzle's own options (`casing`, `logger` and `cache`), and `strict`. */
export type OrmOptions = Omit<DrizzleConfig, "schema"> & {
  /**
   * Refuses an update or a delete whose `where` was given nothing, and a second `where` that would
   * drop the first. Without it they run as in Drizzle, and `fling dev` warns.
   *
   * @default false
   */
  strict?: boolean;
};

/** Drizzle's database, typed by a schema. */
export interface Orm<Schema extends Record<string, unknown>>
  extends BaseSQLiteDatabase<"async", D1Result, Schema> {
  /** Runs queries in one transaction and one round trip. Each gives what it would give alone. */
  batch<Item extends BatchItem<"sqlite">, Items extends Readonly<[Item, ...Item[]]>>(
    queries: Items,
  ): Promise<BatchResponse<Items>>;
  /** The `db` underneath. */
  $client: D1Database;
}

/**
 * Makes a Drizzle database over `db`, without D1's traps: inserts and `inArray` take any number of
 * values, `batch` maps every result correctly, and `transaction` works. On D1 a transaction's
 * callback may run more than once. Conditions, subqueries, joins and placeholders mean what was
 * written, where Drizzle's own SQL would not.
 *
 * It does no I/O, so it is safe at module level.
 *
 * @example
 * const orm = createOrm(schema);
 * const [note] = await orm.insert(schema.notes).values({ title: "Hello" }).returning();
 */
export function createOrm<Schema extends Record<string, unknown>>(
  schema: Schema,
  options: OrmOptions = {},
): Orm<Schema> {
  requireSupportedDrizzle();
  declareSchema(schema, options);
  const { casing, cache, strict } = options;
  const logger = options.logger === true ? new DefaultLogger() : options.logger || undefined;
  const executor = directExecutor(cache && ((written) => cache.onMutate({ tables: written })));

  warnOfMiswrittenViews(schema);

  const orm = new OrmDatabase(
    new Dialect({ casing }, strict ? refuseSlip : warnOfSlip),
    readSchema(schema),
    { executor, logger, cache },
  );
  if (cache) orm.$cache = Object.assign(cache, { invalidate: cache.onMutate });
  return Object.assign(orm, { $client: db }) as unknown as Orm<Schema>;
}

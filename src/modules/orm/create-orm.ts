import { DefaultLogger, type DrizzleConfig } from "drizzle-orm";
import type { BatchItem, BatchResponse } from "drizzle-orm/batch";
import type { BaseSQLiteDatabase } from "drizzle-orm/sqlite-core";
import type { D1Database, D1DatabaseSession, D1Result } from "../../core/bindings/d1.js";
import { FlingError } from "../../core/errors.js";
import { adoptDatabase, type D1Shaped, isD1Shaped } from "../db/adopt.js";
import { db } from "../db/db.js";
import { declareSchema } from "./declared.js";
import { Dialect } from "./drizzle/dialect.js";
import { tablesOf } from "./drizzle/names.js";
import { readSchema } from "./drizzle/schema.js";
import { OrmDatabase } from "./drizzle/session.js";
import { directExecutor } from "./executor.js";

/**
 * Drizzle's own options (`casing`, `logger` and `cache`), and `db`.
 * @example const analytics = createOrm(schema, { db: database("ANALYTICS") });
 */
export type OrmOptions = Omit<DrizzleConfig, "schema"> & {
  /**
   * The database to query: a `database(name)`, a session, or any other with D1's interface.
   *
   * @default db
   */
  db?: D1Shaped;
};

/**
 * Drizzle's database, typed by a schema.
 * @example const countNotes = (orm: Orm<typeof schema>) => orm.$count(schema.notes);
 */
export interface Orm<Schema extends Record<string, unknown>, Client = D1Database>
  extends BaseSQLiteDatabase<"async", D1Result, Schema> {
  /** Runs queries in one transaction and one round trip. Each gives what it would give alone. */
  batch<Item extends BatchItem<"sqlite">, Items extends Readonly<[Item, ...Item[]]>>(
    queries: Items,
  ): Promise<BatchResponse<Items>>;
  /** The database underneath. */
  $client: Client;
}

/** Makes a Drizzle database over a session, which is then its `$client`. */
export function createOrm<Schema extends Record<string, unknown>>(
  schema: Schema,
  options: OrmOptions & { db: D1DatabaseSession },
): Orm<Schema, D1DatabaseSession>;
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
  options?: OrmOptions,
): Orm<Schema>;
export function createOrm<Schema extends Record<string, unknown>>(
  schema: Schema,
  options: OrmOptions = {},
): Orm<Schema, D1Shaped> {
  const client = clientOf(options);
  const { casing, cache } = options;
  declareSchema({ exports: schema, casing, tables: () => tablesOf(schema, casing) }, client);
  const logger = options.logger === true ? new DefaultLogger() : options.logger || undefined;
  const executor = directExecutor(
    adoptDatabase(client),
    cache && ((written) => cache.onMutate({ tables: written })),
  );

  const orm = new OrmDatabase(new Dialect({ casing }, client), readSchema(schema), {
    executor,
    logger,
    cache,
    client,
  });
  if (cache) orm.$cache = Object.assign(cache, { invalidate: cache.onMutate });
  return Object.assign(orm, { $client: client }) as unknown as Orm<Schema>;
}

/** `db: undefined` is refused, or a tenant that was not found would get the first database. */
function clientOf(options: OrmOptions): D1Shaped {
  if (!("db" in options)) return db;
  if (isD1Shaped(options.db)) return options.db;
  const given = options.db === undefined ? "undefined" : "not a database";
  throw new FlingError("BINDING_UNKNOWN", `The \`db\` that createOrm was given is ${given}.`, {
    next: 'Pass { db: database("NAME") }, a session or another D1 database, or leave `db` out.',
  });
}

import { DrizzleQueryError, fillPlaceholders, type Logger } from "drizzle-orm";
import type { Cache } from "drizzle-orm/cache/core";
import {
  type PreparedQueryConfig,
  SQLitePreparedQuery,
  type SQLiteSession,
} from "drizzle-orm/sqlite-core";
import { mapResultRow } from "drizzle-orm/utils";
import type { D1Result } from "../../../core/bindings/d1.js";
import { FlingError, messageOf } from "../../../core/errors.js";
import type { Call, Executor } from "../executor.js";
import { toBuffer } from "./buffer.js";
import type { RenderedQuery } from "./dialect.js";

export type Method = "run" | "all" | "get" | "values";
export type PrepareArguments = Parameters<
  SQLiteSession<"async", never, never, never>["prepareQuery"]
>;
type Placeholders = Record<string, unknown>;

/** What a session's queries share. */
export interface QueryContext {
  readonly executor: Executor;
  readonly logger?: Logger;
  readonly cache?: Cache;
}

const LONGEST_QUOTED_SQL = 2000;

/** A query that maps its result in one way, whether it ran alone, in a batch or in a transaction. */
export class PreparedQuery extends SQLitePreparedQuery<PreparedQueryConfig & { type: "async" }> {
  /** How `execute` and a batch run it. */
  readonly method: Method;
  readonly #context: QueryContext;
  readonly #fields: PrepareArguments[1];
  readonly #mapper: PrepareArguments[4];
  readonly #writtenTables: string[] | undefined;
  /** Drizzle sets this on a select. */
  declare joinsNotNullableMap: Record<string, boolean> | undefined;
  declare queryWithCache: <T>(sql: string, params: unknown[], run: () => Promise<T>) => Promise<T>;

  constructor(context: QueryContext, ...args: PrepareArguments) {
    const [query, fields, method, , mapper, metadata, cacheConfig] = args;
    super("async", method, query, context.cache, metadata, cacheConfig);
    this.method = method;
    this.#context = context;
    this.#fields = fields;
    this.#mapper = mapper;
    this.#writtenTables = metadata?.type === "select" ? undefined : metadata?.tables;
  }

  run(placeholders?: Placeholders): Promise<unknown> {
    return this.#perform("run", placeholders);
  }

  all(placeholders?: Placeholders): Promise<unknown> {
    return this.#perform("all", placeholders);
  }

  get(placeholders?: Placeholders): Promise<unknown> {
    return this.#perform("get", placeholders);
  }

  values(placeholders?: Placeholders): Promise<unknown> {
    return this.#perform("values", placeholders);
  }

  toCall(method: Method, placeholders: Placeholders = {}): Call {
    const { sql, params: slots, selfReferencing } = this.query as RenderedQuery;
    const params = fillPlaceholders(slots, placeholders);
    this.#context.logger?.logQuery(sql, params);
    const isMapped = this.#fields !== undefined || this.#mapper !== undefined;
    const wants =
      method === "run" ? "result" : method === "values" || isMapped ? "arrays" : "objects";
    return { sql, params, wants, selfReferencing, writtenTables: this.#writtenTables };
  }

  /** Turns what the executor gave for `toCall(method)` into what Drizzle promises. */
  toAnswer(method: Method, outcome: D1Result | unknown[]): unknown {
    if (!Array.isArray(outcome) || method === "values") return outcome;
    if (method === "get" && outcome.length === 0) return undefined;
    const rows = (method === "get" ? outcome.slice(0, 1) : outcome) as unknown[][];
    if (this.#mapper) return this.#mapper(rows.map(withBuffers));
    const fields = this.#fields;
    const mapped = fields
      ? rows.map((row) => mapResultRow(fields, withBuffers(row), this.joinsNotNullableMap))
      : rows;
    return method === "get" ? mapped[0] : mapped;
  }

  async #perform(method: Method, placeholders?: Placeholders): Promise<unknown> {
    const { executor, cache } = this.#context;
    const call = this.toCall(method, placeholders);
    let outcome: D1Result | unknown[];
    try {
      outcome = await (cache
        ? this.queryWithCache(call.sql, call.params, () => executor.one(call))
        : executor.one(call));
    } catch (error) {
      throw queryFailure(call.sql, error instanceof DrizzleQueryError ? error.cause : error);
    }
    return this.toAnswer(method, outcome);
  }
}

/** D1 gives a blob as an array of numbers, which a custom column type does not expect. */
function withBuffers(row: unknown[]): unknown[] {
  return row.some(Array.isArray)
    ? row.map((value) => (Array.isArray(value) ? toBuffer(value) : value))
    : row;
}

/** Drizzle's error, with the database's reason in place of the bound values. */
function queryFailure(sql: string, cause: unknown): unknown {
  if (cause instanceof FlingError) return cause;
  const quoted = sql.length > LONGEST_QUOTED_SQL ? `${sql.slice(0, LONGEST_QUOTED_SQL)}…` : sql;
  const error = new DrizzleQueryError(quoted, [], cause as Error);
  error.message = `Failed query: ${quoted}\n${messageOf(cause)}`;
  Error.captureStackTrace?.(error, queryFailure);
  return error;
}

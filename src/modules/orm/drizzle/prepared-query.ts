import { DrizzleQueryError, type Logger } from "drizzle-orm";
import type { Cache } from "drizzle-orm/cache/core";
import {
  type PreparedQueryConfig,
  SQLitePreparedQuery,
  type SQLiteSession,
} from "drizzle-orm/sqlite-core";
import type { D1Result } from "../../../core/bindings/d1.js";
import { FlingError } from "../../../core/errors.js";
import { isQuery } from "../../../core/sql/structure.js";
import { tokenize } from "../../../core/sql/tokenize.js";
import type { D1Shaped } from "../../db/adopt.js";
import { isInTransaction } from "../../db/transactions/joining.js";
import { cacheNameOf } from "../databases.js";
import { afterWrite, explain } from "../errors.js";
import type { Executor } from "../executor.js";
import type { Call } from "../run.js";
import type { Field } from "./fields.js";
import type { Placeholders } from "./render/parameters.js";
import { bindForeign, Statement } from "./render/statement.js";
import { requireBindable } from "./render/values.js";
import { toRefusal } from "./results/checks.js";
import { requireExactRows } from "./results/decoders.js";
import { type RowReader, rowReader, withBuffer } from "./results/rows.js";

export type Method = "run" | "all" | "get" | "values";
export type PrepareArguments = Parameters<
  SQLiteSession<"async", never, never, never>["prepareQuery"]
>;

/** What a session's queries share. */
export interface QueryContext {
  readonly executor: Executor;
  readonly logger?: Logger;
  readonly cache?: Cache;
  readonly client: D1Shaped;
}

const LONGEST_QUOTED_SQL = 2000;

/** A query that maps its result in one way, whether it ran alone, in a batch or in a transaction. */
export class PreparedQuery extends SQLitePreparedQuery<PreparedQueryConfig & { type: "async" }> {
  /** How `execute` and a batch run it. */
  readonly method: Method;
  readonly #context: QueryContext;
  readonly #mapper: PrepareArguments[4];
  readonly #writtenTables: string[] | undefined;
  /** A select brings its own. */
  reader: RowReader | undefined;
  declare queryWithCache: <T>(sql: string, params: unknown[], run: () => Promise<T>) => Promise<T>;

  constructor(context: QueryContext, ...args: PrepareArguments) {
    const [query, fields, method, , mapper, metadata, cacheConfig] = args;
    super("async", method, query, context.cache, metadata, cacheConfig);
    this.method = method;
    this.#context = context;
    this.reader = fields && rowReader(fields as Field[]);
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

  toCall(method: Method, placeholders: Placeholders = {}): Call & { shown: string } {
    const statement = this.query instanceof Statement ? this.query : undefined;
    const { sql, exact, params } =
      statement?.bind(placeholders) ?? bindForeign(this.query, placeholders);
    requireBindable(params);
    this.#context.logger?.logQuery(sql, params);
    const isMapped = this.reader !== undefined || this.#mapper !== undefined;
    const wants =
      method === "run" ? "result" : method === "values" || isMapped ? "arrays" : "objects";
    return {
      sql: exact,
      shown: sql,
      params,
      wants,
      selfReferencing: statement?.selfReferencing,
      writtenTables: this.#writtenTables,
    };
  }

  /** Turns what the executor gave for `toCall(method)` into what Drizzle promises. */
  toAnswer(method: Method, outcome: D1Result | unknown[]): unknown {
    if (!Array.isArray(outcome)) return outcome;
    const { reader } = this;
    if (!reader && (!this.#mapper || method === "values")) requireExactRows(outcome);
    if (method === "values") return reader?.toValues(outcome as unknown[][]) ?? outcome;
    if (method === "get" && outcome.length === 0) return undefined;
    const rows = (method === "get" ? outcome.slice(0, 1) : outcome) as unknown[][];
    if (this.#mapper) return this.#mapper(rows.map((row) => row.map(withBuffer)));
    const mapped = reader ? rows.map(reader.toObject) : rows;
    return method === "get" ? mapped[0] : mapped;
  }

  async #perform(method: Method, placeholders?: Placeholders): Promise<unknown> {
    const { executor, cache, client } = this.#context;
    const call = this.toCall(method, placeholders);
    let outcome: D1Result | unknown[];
    try {
      // A transaction must read the database itself, and others must not get what it read.
      outcome = await (cache && !isInTransaction()
        ? this.queryWithCache(`${cacheNameOf(client)} ${call.sql}`, call.params, () =>
            executor.one(call),
          )
        : executor.one(call));
    } catch (error) {
      throw queryFailure(
        call.shown,
        toRefusal(error instanceof DrizzleQueryError ? error.cause : error),
      );
    }
    try {
      return this.toAnswer(method, outcome);
    } catch (error) {
      throw writes(call) ? afterWrite(error) : error;
    }
  }
}

export function writes({ writtenTables, sql }: Call): boolean {
  return writtenTables !== undefined || !isQuery(tokenize(sql));
}

/** Drizzle's error, with the database's reason in place of the bound values. */
function queryFailure(sql: string, cause: unknown): unknown {
  if (cause instanceof FlingError) return cause;
  const quoted = sql.length > LONGEST_QUOTED_SQL ? `${sql.slice(0, LONGEST_QUOTED_SQL)}…` : sql;
  const error = new DrizzleQueryError(quoted, [], cause as Error);
  error.message = `Failed query: ${quoted}\n${explain(cause)}`;
  Error.captureStackTrace?.(error, queryFailure);
  return error;
}

import type { SQL, TablesRelationalConfig } from "drizzle-orm";
import type { BatchItem } from "drizzle-orm/batch";
import { BaseSQLiteDatabase, SQLiteSession, SQLiteTransaction } from "drizzle-orm/sqlite-core";
import type { D1Result } from "../../../core/bindings/d1.js";
import { requireDatabase } from "../databases.js";
import { afterWrite, explain, notAQuery } from "../errors.js";
import { installBuilders } from "./builders/install.js";
import { clientOf, type Dialect } from "./dialect.js";
import {
  type Method,
  type PrepareArguments,
  PreparedQuery,
  type QueryContext,
  writes,
} from "./prepared-query.js";
import { toRefusal } from "./results/checks.js";
import type { Schema } from "./schema.js";

type Tables = Record<string, unknown>;

/** What `_prepare` gives for raw SQL, in place of a prepared query. */
interface RawQuery {
  readonly config: { readonly action: Method };
  getSQL(): SQL;
}

/** Connects Drizzle's query builders to an executor. */
class Session extends SQLiteSession<"async", D1Result, Tables, TablesRelationalConfig> {
  readonly #dialect: Dialect;
  readonly #schema: Schema;
  readonly #context: QueryContext;

  constructor(dialect: Dialect, schema: Schema, context: QueryContext) {
    super(dialect);
    this.#dialect = dialect;
    this.#schema = schema;
    this.#context = context;
  }

  prepareQuery(...args: PrepareArguments): PreparedQuery {
    return new PreparedQuery(this.#context, ...args);
  }

  async batch(items: readonly BatchItem<"sqlite">[]): Promise<unknown[]> {
    const prepared = items.map((item) => {
      const client = clientOf(item);
      if (!client) throw notAQuery();
      requireDatabase("A query of the batch", client, this.#dialect.client);
      const query = (item as unknown as { _prepare(): PreparedQuery | RawQuery })._prepare();
      if ("toCall" in query) return { query, method: query.method };
      const raw = this.#dialect.sqlToQuery(query.getSQL());
      return {
        query: this.prepareQuery(raw, undefined, "run", false),
        method: query.config.action,
      };
    });
    const calls = prepared.map(({ query, method }) => query.toCall(method));
    const hasWrite = calls.some(writes);
    const checked = calls.map((call, at) => {
      const reader = hasWrite && !call.writtenTables && prepared[at]?.query.reader;
      return reader ? { ...call, sql: reader.withChecks(call.sql) } : call;
    });
    const outcomes = await this.#context.executor.many(checked).catch(rethrowExplained);
    try {
      return prepared.map(({ query, method }, at) => query.toAnswer(method, outcomes[at] ?? []));
    } catch (error) {
      throw hasWrite ? afterWrite(error) : error;
    }
  }

  transaction<T>(work: (tx: Transaction) => Promise<T>): Promise<T> {
    const { executor, logger, client } = this.#context;
    // No cache: a transaction must read the database itself.
    return executor
      .transaction((inner) => {
        const session = new Session(this.#dialect, this.#schema, {
          executor: inner,
          logger,
          client,
        });
        return work(new Transaction(this.#dialect, session, this.#schema));
      })
      .catch(rethrowExplained);
  }
}

/** A batch or a commit fails with D1's own error, which only gains the likely cause. */
function rethrowExplained(error: unknown): never {
  if (error instanceof Error && explain(error) !== error.message) error.message = explain(error);
  throw toRefusal(error);
}

// The base class passes `transaction` to the session, which is all that nesting needs.
class Transaction extends SQLiteTransaction<"async", D1Result, Tables, TablesRelationalConfig> {
  constructor(dialect: Dialect, session: Session, schema: Schema) {
    super("async", dialect, session, schema);
    installBuilders(this, { session, dialect });
  }
}

export class OrmDatabase extends BaseSQLiteDatabase<
  "async",
  D1Result,
  Tables,
  TablesRelationalConfig
> {
  readonly batch: Session["batch"];

  constructor(dialect: Dialect, schema: Schema, context: QueryContext) {
    const session = new Session(dialect, schema, context);
    super("async", dialect, session, schema);
    installBuilders(this, { session, dialect });
    this.batch = (items) => session.batch(items);
  }
}

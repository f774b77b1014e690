import type { D1Result } from "../../../core/bindings/d1.js";
import { codeOf } from "../../../core/errors.js";
import type { Target } from "../../../core/platform.js";
import { currentScope } from "../../../core/runtime/scope.js";
import { isAbort } from "../../../modules/db/abort.js";
import {
  type Driver,
  delegatingRunner,
  initialBookmark,
  pickFirst,
  type Query,
  type Row,
  type SessionRunner,
} from "../../../modules/db/driver.js";
import { d1Error } from "../../../modules/db/errors.js";
import { Compiler, isBlank } from "./compiler.js";
import { type Connection, isBusy } from "./connection.js";
import { toD1Error } from "./errors.js";
import { Meter } from "./meter.js";
import { queryListeners } from "./query-events.js";
import { Transactions, type Turn } from "./transactions.js";

/** Runs queries on SQLite the way D1 runs them. */
export class SqliteDriver implements Driver {
  readonly connection: Connection;
  readonly #compiler: Compiler;
  readonly #transactions: Transactions;
  readonly #meter: Meter;

  constructor(connection: Connection, target: Target) {
    this.connection = connection;
    this.#compiler = new Compiler(connection, target);
    this.#meter = new Meter(connection);
    this.#transactions = new Transactions(connection, () => this.#meter.resync());
  }

  all(query: Query): Promise<D1Result<Row>> {
    return this.#call([query], () => this.#alone(query, (writes) => this.#measured(query, writes)));
  }

  first(query: Query, column?: string): Promise<unknown> {
    return this.#call([query], () => {
      const rows = this.#unmeasured(query, () => this.#objects(query));
      return pickFirst(rows, column);
    });
  }

  raw(query: Query, columnNames: boolean): Promise<unknown[][]> {
    return this.#call([query], () =>
      this.#unmeasured(query, () => {
        const statement = this.#compiler.compile(query.statement);
        const rows = statement.arrays(query.params);
        return columnNames ? [statement.columns(), ...rows] : rows;
      }),
    );
  }

  batch(all: readonly Query[]): Promise<D1Result<Row>[]> {
    const queries = all.filter((query) => !isBlank(query.statement));
    return this.#call(queries, () => {
      if (queries.length === 0) throw noStatements();
      const writes = queries.map((query) => this.#compiler.needsOf(query.statement).writes);
      return this.#transactions.atomically(writes.includes(true), () =>
        queries.map((query, at) => this.#measured(query, writes[at] === true)),
      );
    });
  }

  /** There is one copy of the data, so a bookmark only has to sort after earlier ones. */
  session(constraintOrBookmark?: string): SessionRunner {
    let bookmark = initialBookmark(constraintOrBookmark);
    return {
      ...delegatingRunner(async (call) => {
        const result = await call(this);
        const now = Date.now().toString(16).padStart(16, "0");
        if (bookmark === null || bookmark < now) bookmark = now;
        return result;
      }),
      getBookmark: () => bookmark,
    };
  }

  async transaction<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await this.#transactions.interactively(work);
    } catch (error) {
      this.#meter.resync();
      throw error;
    }
  }

  async #call<T>(queries: readonly Query[], run: () => T): Promise<T> {
    let durationMs = 0;
    const timed = (): T => {
      const started = performance.now();
      try {
        return run();
      } finally {
        durationMs = performance.now() - started;
      }
    };
    let error: unknown;
    try {
      const work = queryListeners.size > 0 ? timed : run;
      const result = this.#transactions.inTurn(this.#turnOf(queries), () => this.#attempt(work));
      return result instanceof Promise ? await result : result;
    } catch (thrown) {
      error = thrown;
    } finally {
      for (const listener of queryListeners)
        listener({ connection: this.connection, queries, durationMs, error });
    }
    // After a tick, the stack shows the code that awaits this query instead of our own depths.
    await undefined;
    if (error instanceof Error) Error.captureStackTrace(error);
    throw error;
  }

  #turnOf(queries: readonly Query[]): Turn {
    let writes = false;
    let alone = false;
    for (const { statement } of queries) {
      const needs = this.#compiler.needsOf(statement);
      writes ||= needs.writes;
      alone ||= needs.alone;
    }
    // While its commit waited for a group, others would rehearse with the same next id.
    return { writes, alone: alone || (writes && currentScope().sentBy !== undefined) };
  }

  #attempt<T>(run: () => T): T {
    try {
      return run();
    } catch (error) {
      // A statement that another process's migration broke is compiled afresh next time.
      if (codeOf(error) === "SQLITE_ERROR" && !isAbort(error)) this.#compiler.forget();
      this.#meter.resync();
      // A call that met a lock has not happened yet, and is made again.
      throw isBusy(error) ? error : toD1Error(error);
    }
  }

  #alone<T>({ statement }: Query, run: (writes: boolean) => T): T {
    if (isBlank(statement)) throw noStatements();
    const { writes, transaction } = this.#compiler.needsOf(statement);
    return transaction ? this.#transactions.atomically(writes, () => run(writes)) : run(false);
  }

  #unmeasured<T>(query: Query, run: () => T): T {
    return this.#alone(query, (writes) => {
      const result = run();
      if (writes) this.#meter.resync();
      return result;
    });
  }

  #measured(query: Query, writes: boolean): D1Result<Row> {
    return this.#meter.measure(writes, () => this.#objects(query));
  }

  #objects({ statement, params }: Query): Row[] {
    return this.#compiler.compile(statement).objects(params);
  }
}

function noStatements(): Error {
  return d1Error("No SQL statements detected.");
}

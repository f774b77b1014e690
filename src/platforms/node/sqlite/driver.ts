import type { D1Result } from "../../../core/bindings/d1.js";
import type { Target } from "../../../core/platform.js";
import { currentScope } from "../../../core/runtime/scope.js";
import { isAbort } from "../../../modules/db/abort.js";
import {
  type Driver,
  delegatingRunner,
  initialBookmark,
  type Purpose,
  type Query,
  type Row,
  type SessionRunner,
} from "../../../modules/db/driver.js";
import { isBlank } from "./compiler.js";
import type { Connection } from "./connection.js";
import { type Call, Executor } from "./executor.js";
import { queryListeners } from "./query-events.js";
import { SlowCalls, type Timing } from "./readers/slow-calls.js";
import { trackSlowWrite } from "./readers/unfinished-writes.js";
import { Transactions, type Turn } from "./transactions.js";

/** Runs queries on SQLite the way D1 runs them. */
export class SqliteDriver implements Driver {
  readonly connection: Connection;
  readonly #executor: Executor;
  readonly #transactions: Transactions;
  /** No other process can read a database that is in memory. */
  readonly #slowCalls: SlowCalls | undefined;

  constructor(connection: Connection, target: Target) {
    this.connection = connection;
    this.#executor = new Executor(connection, target);
    // In this order, closing makes the last writes before it lets go of the readers.
    if (!connection.memory) this.#slowCalls = new SlowCalls(connection, target, this.#executor);
    this.#transactions = new Transactions(connection, this.#executor);
  }

  all(query: Query): Promise<D1Result<Row>> {
    return this.#call({ method: "all", queries: [query] });
  }

  first(query: Query, column?: string): Promise<unknown> {
    return this.#call({ method: "first", queries: [query], column });
  }

  raw(query: Query, columnNames: boolean): Promise<unknown[][]> {
    return this.#call({ method: "raw", queries: [query], columnNames });
  }

  batch(all: readonly Query[], purpose?: Purpose): Promise<D1Result<Row>[]> {
    const queries = all.filter((query) => !isBlank(query.statement));
    return this.#call({ method: "batch", queries }, purpose);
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
      this.#executor.meter.resync();
      throw error;
    }
  }

  async #call<T>(call: Call, purpose?: Purpose): Promise<T> {
    const timing = { durationMs: 0 };
    let error: unknown;
    try {
      const result = this.#route(call, timing, purpose);
      return (result instanceof Promise ? await result : result) as T;
    } catch (thrown) {
      error = thrown;
    } finally {
      for (const listener of queryListeners)
        listener({ connection: this.connection, queries: call.queries, ...timing, error });
    }
    if (isAbort(error)) throw error;
    // After a tick, the stack shows the code that awaits this query instead of our own depths.
    await undefined;
    if (error instanceof Error) Error.captureStackTrace(error);
    throw error;
  }

  #route(call: Call, timing: Timing, purpose?: Purpose): unknown {
    let writes = false;
    let alone = false;
    for (const { statement } of call.queries) {
      const needs = this.#executor.compiler.needsOf(statement);
      writes ||= needs.writes;
      alone ||= needs.alone;
    }
    const slowCalls = this.#slowCalls;
    const step = purpose ?? (currentScope().sentBy && "other");

    const here = (): unknown => {
      const started = performance.now();
      try {
        slowCalls?.willRunHere(call, writes);
        return step && writes
          ? withoutStacks(() => this.#executor.run(call))
          : this.#executor.run(call);
      } finally {
        timing.durationMs = performance.now() - started;
        slowCalls?.ranHere(call, writes, timing.durationMs);
      }
    };
    const slow = slowCalls?.pick(call, { writes, alone }, timing);
    if (!slowCalls || !slow) return this.#transactions.inTurn({ writes, alone, step }, here);
    if (!writes) return this.#transactions.elsewhere((begun) => slowCalls.read(slow, begun), here);
    const turn: Turn = { writes, alone, step, errand: slowCalls.errandOf(slow) };
    return trackSlowWrite((call) => this.#transactions.inTurn(turn, call), here);
  }
}

/** Every rehearsal ends in an error, and recording where would cost more than running it. */
function withoutStacks<T>(work: () => T): T {
  const { stackTraceLimit } = Error;
  Reflect.set(Error, "stackTraceLimit", 0);
  try {
    return work();
  } finally {
    Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
  }
}

import type { D1Result } from "../../../core/bindings/d1.js";
import type { Target } from "../../../core/platform.js";
import { outlastClient } from "../../../core/runtime/background.js";
import { currentScope } from "../../../core/runtime/scope.js";
import { isAbort } from "../../../modules/db/abort.js";
import {
  type Driver,
  delegatingRunner,
  initialBookmark,
  type Query,
  type Row,
  type SessionRunner,
} from "../../../modules/db/driver.js";
import { CallerOrder } from "./caller-order.js";
import { isBlank } from "./compiler.js";
import { beforeClose, type Connection } from "./connection.js";
import { type Call, type ExactResult, Executor } from "./executor.js";
import { Group } from "./group.js";
import type { Needs } from "./needs.js";
import { unwrap } from "./outcome.js";
import { queryListeners } from "./query-events.js";
import { openShared, SharedFile } from "./shared-file.js";
import { SlowQueries } from "./slow/slow-queries.js";
import { Transactions } from "./transactions.js";
import { WriteQueue } from "./write-queue.js";

/**
 * Runs queries on SQLite the way D1 runs them. Reads are answered at once, and writes take their
 * turn in one queue. A query that has not proved quick is sent to a child process.
 */
export class SqliteDriver implements Driver {
  readonly connection: Connection;
  readonly #executor: Executor;
  readonly #queue: WriteQueue;
  readonly #transactions: Transactions;
  readonly #order = new CallerOrder();
  /** Neither exists for a database in memory, which no other connection can open. */
  readonly #file: SharedFile | undefined;
  readonly #slowQueries: SlowQueries | undefined;
  /** A second connection, for reads that are not part of the open transaction. */
  #outside: Executor | undefined;

  constructor(connection: Connection, target: Target) {
    this.connection = connection;
    this.#executor = new Executor(connection, target);
    const group = new Group(connection, () => this.#executor.meter.resync());
    beforeClose(connection, () => this.#closeOutside());
    this.#queue = new WriteQueue(connection, group);
    this.#transactions = new Transactions(connection, this.#executor, group);
    if (connection.memory) return;
    this.#file = new SharedFile(connection, target);
    this.#slowQueries = new SlowQueries(this.#executor, this.#file, this.#queue);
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

  batch(all: readonly Query[]): Promise<D1Result<Row>[]> {
    const queries = all.filter((query) => !isBlank(query.statement));
    return this.#call({ method: "batch", queries });
  }

  /** Runs statements as one transaction under D1's rules, but without the losses of D1's results. */
  runExactly(statements: readonly string[]): Promise<ExactResult[]> {
    const queries = statements.map((statement) => ({ statement, params: [] }));
    return this.#call({ method: "exact", queries });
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

  /** SQLite's own transaction. Queries that `callback` makes are part of it. */
  async transaction<T>(callback: () => Promise<T>): Promise<T> {
    const transactions = this.#transactions;
    const level = transactions.enclosing();
    const wait = level ? transactions.waitBefore(level) : this.#order.waitBefore(true);
    if (wait) return wait.then(() => this.transaction(callback));
    if (level) return transactions.nest(callback);
    noteWrite();
    const enqueue = () => this.#queue.add(transactions.entry(callback));
    return unwrap(await transactions.unlessDeadlocked(enqueue));
  }

  async #call<T>(call: Call): Promise<T> {
    const times: number[] = [];
    let error: unknown;
    try {
      const result = this.#route(call, times);
      return (result instanceof Promise ? await result : result) as T;
    } catch (thrown) {
      error = thrown;
    } finally {
      for (const listener of queryListeners) {
        const durationMs = times.reduce((sum, ms) => sum + ms, 0);
        listener({ connection: this.connection, queries: call.queries, durationMs, error });
      }
    }
    if (isAbort(error)) throw error;
    // After a tick, the stack shows the code that awaits this query instead of our own depths.
    await undefined;
    if (error instanceof Error) Error.captureStackTrace(error);
    throw error;
  }

  /** Gives the call's result, or a promise of it. `times` gets how long each of its queries ran. */
  #route(call: Call, times: number[]): unknown {
    const transactions = this.#transactions;
    const needs = this.#executor.compiler.needsOf(call.queries);
    const level = transactions.enclosing();
    const wait = level ? transactions.waitBefore(level) : this.#order.waitBefore(needs.writes);
    if (wait) return wait.then(() => this.#route(call, times));

    const runOn = (executor: Executor): unknown => {
      try {
        return executor.run(call, needs, times);
      } finally {
        if (needs.alone) this.#closeOutside();
        this.#slowQueries?.ranInServer(call, needs, times);
      }
    };
    const here = (): unknown => runOn(this.#executor);
    if (level) return transactions.query(needs, here);

    const slow = this.#slowQueries?.choose(call, needs, times);
    if (!needs.writes && !needs.alone) {
      const readHere = (): unknown => this.#read(needs, runOn);
      return slow ? slow.read(this.#order.hold(), readHere) : readHere();
    }
    if (needs.writes) noteWrite();
    const work = slow?.write(here) ?? { kind: needs.alone ? "alone" : "write", call: here };
    return transactions.unlessDeadlocked(() => this.#queue.add(work));
  }

  #read(needs: Needs, runOn: (executor: Executor) => unknown): unknown {
    const queue = this.#queue;
    const inTurn = (): unknown => runOn(this.#executor);
    if (!queue.isInTransaction) return queue.read(inTurn);
    const outside = needs.asksConnection ? undefined : this.#openOutside();
    if (outside) return queue.read(inTurn, () => runOn(outside));
    return this.#transactions.unlessDeadlocked(() => queue.add({ kind: "read", call: inTurn }));
  }

  #openOutside(): Executor | undefined {
    if (this.#outside) return this.#outside;
    const access = this.#file?.access(false);
    const connection = access && openShared(access);
    this.#outside = connection && new Executor(connection, access.target);
    return this.#outside;
  }

  #closeOutside(): void {
    this.#outside?.connection.close();
    this.#outside = undefined;
  }
}

/** A request that has begun to change things runs to its end, even if its client leaves. */
function noteWrite(): void {
  if (currentScope().request?.method !== "GET") outlastClient();
}

import type {
  D1Database,
  D1DatabaseSession,
  D1ExecResult,
  D1PreparedStatement,
  D1Result,
} from "../../core/bindings/d1.js";
import { FlingError } from "../../core/errors.js";
import { writeWatcher } from "../../core/runtime/writes.js";
import {
  type Driver,
  delegatingRunner,
  mayWrite,
  type Query,
  type QueryRunner,
  type SessionRunner,
} from "./driver.js";
import { d1Error } from "./errors.js";
import { execScript } from "./exec.js";
import { queryCounter } from "./scope.js";
import { type Identify, Statement } from "./statement.js";

/** D1's interface over any driver. */
export class Database implements D1Database {
  readonly #driver: Driver;
  readonly #identify: Identify;

  constructor(driver: Driver, identify?: Identify) {
    this.#driver = driver;
    this.#identify = identify ?? (() => this);
  }

  /** The driver under a database: its own if it is one of ours, else an adapter. */
  static driverOf(database: D1Database): Driver {
    return #driver in database ? database.#driver : bindingDriver(database);
  }

  prepare(query: string): D1PreparedStatement {
    return new Statement(this.#driver, this.#identify, query);
  }

  batch<T>(statements: D1PreparedStatement[]): Promise<D1Result<T>[]> {
    return runBatch(this.#driver, this.#identify, statements);
  }

  exec(query: string): Promise<D1ExecResult> {
    return execScript(this.#driver, query);
  }

  withSession(constraintOrBookmark?: string): D1DatabaseSession {
    return sessionOver(this.#driver.session(constraintOrBookmark), this.#identify);
  }

  async dump(): Promise<ArrayBuffer> {
    throw d1Error("dump() is only for alpha databases. Use `fling db export`.", "D1_DUMP_ERROR");
  }
}

export function sessionOver(session: SessionRunner, identify: Identify): D1DatabaseSession {
  return {
    prepare: (query) => new Statement(session, identify, query),
    batch: (statements) => runBatch(session, identify, statements),
    getBookmark: () => session.getBookmark(),
  };
}

async function runBatch<T>(
  runner: QueryRunner,
  identify: Identify,
  statements: unknown[],
): Promise<D1Result<T>[]> {
  if (!statements.every(isQuery)) {
    throw new FlingError("INVALID_BATCH", "batch() was given something that is not a statement.", {
      next: "Pass db.prepare(sql).bind(...) without calling run() or all() on it.",
    });
  }
  if (!statements.every((statement) => isPreparedOn(identify, statement))) {
    throw new FlingError("INVALID_BATCH", "batch() was given a statement of another database.", {
      next: "Nothing was run. A batch covers one database, so prepare its statements on that one.",
    });
  }
  return (await runner.batch(statements)) as D1Result<T>[];
}

function isQuery(value: unknown): value is Query {
  return typeof (value as Partial<Query> | undefined)?.statement === "string";
}

function isPreparedOn(identify: Identify, statement: Partial<Statement>): boolean {
  return statement.identify === identify || statement.identify?.() === identify();
}

/** A driver over a real D1 binding. */
function bindingDriver(binding: D1Database): Driver {
  return {
    ...bindingRunner(binding),
    session(constraintOrBookmark) {
      const session = binding.withSession(constraintOrBookmark);
      return { ...bindingRunner(session), getBookmark: () => session.getBookmark() };
    },
  };
}

function bindingRunner(binding: Pick<D1DatabaseSession, "prepare" | "batch">): QueryRunner {
  const prepare = ({ statement, params }: Query): D1PreparedStatement =>
    binding.prepare(statement).bind(...params);
  const runner: QueryRunner = {
    all: (query) => prepare(query).all(),
    first: (query, column) =>
      column === undefined ? prepare(query).first() : prepare(query).first(column),
    raw: (query, columnNames) =>
      columnNames ? prepare(query).raw({ columnNames }) : prepare(query).raw(),
    batch: (queries) => binding.batch(queries.map(prepare)),
  };
  return delegatingRunner((call, queries) => {
    const counter = queryCounter.get();
    if (counter) counter.queries++;
    const watch = writeWatcher.get();
    return watch && queries.some(storesData) ? watch(() => call(runner)) : call(runner);
  });
}

/** None of the pragmas that D1 allows changes any data. */
function storesData(query: Query): boolean {
  return mayWrite(query) && !/^\s*pragma\b[^;]*;?\s*$/i.test(query.statement);
}

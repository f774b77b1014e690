import type {
  D1Database,
  D1DatabaseSession,
  D1ExecResult,
  D1PreparedStatement,
  D1Result,
} from "../../core/bindings/d1.js";
import { FlingError } from "../../core/errors.js";
import { bindingDriver } from "./binding-driver.js";
import type { Driver, Query, QueryRunner, SessionRunner } from "./driver.js";
import { d1Error } from "./errors.js";
import { execScript } from "./exec.js";
import { Statement } from "./statement.js";

/** D1's interface over any driver. */
export class Database implements D1Database {
  readonly #driver: Driver;

  constructor(driver: Driver) {
    this.#driver = driver;
  }

  /** The driver under a database: its own if it is one of ours, else an adapter. */
  static driverOf(database: D1Database): Driver {
    return #driver in database ? database.#driver : bindingDriver(database);
  }

  prepare(query: string): D1PreparedStatement {
    return new Statement(this.#driver, query);
  }

  batch<T>(statements: D1PreparedStatement[]): Promise<D1Result<T>[]> {
    return runBatch(this.#driver, statements);
  }

  exec(query: string): Promise<D1ExecResult> {
    return execScript(this.#driver, query);
  }

  withSession(constraintOrBookmark?: string): D1DatabaseSession {
    return sessionOver(this.#driver.session(constraintOrBookmark));
  }

  async dump(): Promise<ArrayBuffer> {
    throw d1Error("dump() is only for alpha databases. Use `fling db export`.", "D1_DUMP_ERROR");
  }
}

export function sessionOver(session: SessionRunner): D1DatabaseSession {
  return {
    prepare: (query) => new Statement(session, query),
    batch: (statements) => runBatch(session, statements),
    getBookmark: () => session.getBookmark(),
  };
}

async function runBatch<T>(runner: QueryRunner, statements: unknown[]): Promise<D1Result<T>[]> {
  if (!statements.every(isQuery)) {
    throw new FlingError("INVALID_BATCH", "batch() was given something that is not a statement.", {
      next: "Pass db.prepare(sql).bind(...) without calling run() or all() on it.",
    });
  }
  return (await runner.batch(statements)) as D1Result<T>[];
}

function isQuery(value: unknown): value is Query {
  return typeof (value as Partial<Query> | undefined)?.statement === "string";
}

import type { D1PreparedStatement, D1Result } from "../../core/bindings/d1.js";
import type { Query, QueryRunner } from "./driver.js";
import { type SqlValue, toSqlValue } from "./values.js";

const NO_PARAMS: readonly SqlValue[] = [];

/** Gives the object that stands for a database, which is the same for every handle on it. */
export type Identify = () => object;

export class Statement implements D1PreparedStatement, Query {
  readonly #runner: QueryRunner;
  readonly #identify: Identify;
  readonly statement: string;
  readonly params: readonly SqlValue[];

  constructor(runner: QueryRunner, identify: Identify, statement: string, params = NO_PARAMS) {
    this.#runner = runner;
    this.#identify = identify;
    this.statement = statement;
    this.params = params;
  }

  /** Not a field, since a statement is cloned when it is sent to a child process. */
  get identify(): Identify {
    return this.#identify;
  }

  bind(...values: unknown[]): Statement {
    return new Statement(this.#runner, this.#identify, this.statement, values.map(toSqlValue));
  }

  first<T>(column?: string): Promise<T | null> {
    return this.#runner.first(this, column) as Promise<T | null>;
  }

  run<T>(): Promise<D1Result<T>> {
    return this.all();
  }

  all<T>(): Promise<D1Result<T>> {
    return this.#runner.all(this) as Promise<D1Result<T>>;
  }

  raw<T>(options: { columnNames: true }): Promise<[string[], ...T[]]>;
  raw<T>(options?: { columnNames?: false }): Promise<T[]>;
  raw(options?: { columnNames?: boolean }): Promise<unknown[]> {
    return this.#runner.raw(this, Boolean(options?.columnNames));
  }
}

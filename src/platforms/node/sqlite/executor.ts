import type { D1Result } from "../../../core/bindings/d1.js";
import { codeOf } from "../../../core/errors.js";
import type { Target } from "../../../core/platform.js";
import { isAbort } from "../../../modules/db/abort.js";
import { pickFirst, type Query, type Row } from "../../../modules/db/driver.js";
import { d1Error } from "../../../modules/db/errors.js";
import { Brackets } from "./brackets.js";
import type { CompiledStatement } from "./compiled-statement.js";
import { Compiler, isBlank } from "./compiler.js";
import { type Connection, isBusy } from "./connection.js";
import { toD1Error } from "./errors.js";
import { Meter } from "./meter.js";

/** One of D1's ways to run queries, as data that can be sent to a reader. */
export type Call =
  | { readonly method: "batch"; readonly queries: readonly Query[] }
  | { readonly method: "all"; readonly queries: readonly [Query] }
  | { readonly method: "first"; readonly queries: readonly [Query]; readonly column?: string }
  | { readonly method: "raw"; readonly queries: readonly [Query]; readonly columnNames: boolean };

/** Makes calls on a connection at once, each of them atomic, with D1's answers and errors. */
export class Executor {
  readonly compiler: Compiler;
  readonly meter: Meter;
  readonly brackets: Brackets;

  constructor(connection: Connection, target: Target) {
    this.compiler = new Compiler(connection, target);
    this.meter = new Meter(connection);
    this.brackets = new Brackets(connection);
  }

  run(call: Call): unknown {
    try {
      return this.#answer(call);
    } catch (error) {
      // A statement that another process's migration broke is compiled afresh next time.
      if (codeOf(error) === "SQLITE_ERROR" && !isAbort(error)) this.compiler.forget();
      this.meter.resync();
      // A call that met a lock has not happened yet, and is made again.
      throw isBusy(error) ? error : toD1Error(error);
    }
  }

  #answer(call: Call): unknown {
    if (call.method === "batch") return this.#batch(call.queries);
    const [query] = call.queries;
    if (isBlank(query.statement)) throw noStatements();
    const { writes, transaction } = this.compiler.needsOf(query.statement);
    const run = (): unknown => {
      if (call.method === "all") return this.#measured(query, writes);
      const rows = call.method === "raw" ? this.#arrays(query, call) : this.#objects(query);
      if (writes) this.meter.resync();
      return rows;
    };
    const result = transaction ? this.brackets.atomically(writes, run) : run();
    return call.method === "first" ? pickFirst(result as Row[], call.column) : result;
  }

  #batch(queries: readonly Query[]): D1Result<Row>[] {
    if (queries.length === 0) throw noStatements();
    const writes = queries.map((query) => this.compiler.needsOf(query.statement).writes);
    return this.brackets.atomically(writes.includes(true), () =>
      queries.map((query, at) => this.#measured(query, writes[at] === true)),
    );
  }

  #measured(query: Query, writes: boolean): D1Result<Row> {
    return this.meter.measure(writes, () => this.#objects(query));
  }

  #objects({ statement, params }: Query): Row[] {
    return this.#runToLast(statement).objects(params);
  }

  #arrays({ statement, params }: Query, { columnNames }: { columnNames: boolean }): unknown[][] {
    const compiled = this.#runToLast(statement);
    const rows = compiled.arrays(params);
    return columnNames ? [compiled.columns(), ...rows] : rows;
  }

  /** Runs all but the last of a query's statements, and compiles that one. */
  #runToLast(sql: string): CompiledStatement {
    const { leading, last } = this.compiler.needsOf(sql);
    for (const text of leading) {
      const statement = this.compiler.compile(text);
      if (statement.parameterCount > 0) {
        throw d1Error(
          "When executing multiple SQL statements in a single call, only the last statement can have parameters.",
        );
      }
      statement.arrays([]);
    }
    if (last === undefined) throw d1Error("SQL code did not contain a statement.");
    return this.compiler.compile(last);
  }
}

function noStatements(): Error {
  return d1Error("No SQL statements detected.");
}

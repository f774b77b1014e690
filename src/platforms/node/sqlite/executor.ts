import { performance } from "node:perf_hooks";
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
import type { Needs, Script } from "./needs.js";
import { RowReader } from "./rows.js";

/** A statement's result for a person to read: columns may share a name, and integers are bigints. */
export interface ExactResult {
  readonly columns: readonly string[];
  readonly rows: readonly unknown[][];
  readonly changes: number;
  /** Without those of triggers and cascades, if that is known. */
  readonly ownChanges?: number;
}

/**
 * One of D1's ways to run queries, as data that can be sent to a child process. "exact" is ours: a
 * batch that gives an {@link ExactResult} for each query.
 */
export type Call =
  | { readonly method: "batch" | "exact"; readonly queries: readonly Query[] }
  | { readonly method: "all"; readonly queries: readonly [Query] }
  | { readonly method: "first"; readonly queries: readonly [Query]; readonly column?: string }
  | { readonly method: "raw"; readonly queries: readonly [Query]; readonly columnNames: boolean };

/** Makes calls on a connection at once, each of them atomic, with D1's answers and errors. */
export class Executor {
  readonly connection: Connection;
  readonly target: Target;
  readonly compiler: Compiler;
  readonly meter: Meter;
  readonly brackets: Brackets;

  constructor(connection: Connection, target: Target) {
    this.connection = connection;
    this.target = target;
    this.compiler = new Compiler(connection, target);
    this.meter = new Meter(connection);
    this.brackets = new Brackets(connection);
  }

  /** `times` gets how long each query ran, without the commit. */
  run(call: Call, needs: Needs, times: number[]): unknown {
    try {
      times.length = 0;
      this.meter.beforeCall(needs);
      return this.#answer(call, needs, times);
    } catch (error) {
      // A statement that another process's migration broke is compiled afresh next time.
      if (codeOf(error) === "SQLITE_ERROR" && !isAbort(error)) this.compiler.forget();
      this.meter.resync();
      // A call that met a lock has not happened yet, and is made again.
      throw isBusy(error) ? error : toD1Error(error);
    }
  }

  #answer(call: Call, { writes }: Needs, times: number[]): unknown {
    const [first] = call.queries;
    if (!first || isBlank(first.statement)) throw noStatements();
    const reader = new RowReader(this.target, call.method === "exact");
    const run = (query: Query): unknown => {
      const started = performance.now();
      try {
        return this.#resultOf(call, query, reader);
      } finally {
        times.push(performance.now() - started);
      }
    };
    if (call.method === "batch" || call.method === "exact")
      return this.brackets.atomically(writes, () => call.queries.map(run));
    const { transaction } = this.compiler.scriptOf(first.statement);
    const result = transaction ? this.brackets.atomically(writes, () => run(first)) : run(first);
    return call.method === "first" ? pickFirst(result as Row[], call.column) : result;
  }

  #resultOf(call: Call, { statement, params }: Query, reader: RowReader): unknown {
    const script = this.compiler.scriptOf(statement);
    const objects = (): Row[] => this.#runToLast(script).objects(params, reader);
    if (call.method === "all" || call.method === "batch") {
      return this.meter.measure(script.writes, objects);
    }
    if (call.method === "exact") return this.#exactly(script, reader);
    let rows: unknown[];
    if (call.method === "raw") {
      const compiled = this.#runToLast(script);
      rows = compiled.arrays(params, reader);
      if (call.columnNames) rows.unshift(compiled.columns());
    } else rows = objects();
    if (script.writes) this.meter.resync();
    return rows;
  }

  #exactly(script: Script, reader: RowReader): ExactResult {
    const compiled = this.#runToLast(script);
    let rows: unknown[][] = [];
    const { meta } = this.meter.measure(script.writes, () => {
      rows = compiled.arrays([], reader);
      return [];
    });
    const { changes } = meta;
    // SQLite keeps its own count from the last statement that could change rows.
    const ownChanges = changes && Math.min(changes, Number(this.meter.counters().changes));
    return { columns: compiled.columns(), rows, changes, ownChanges };
  }

  /** Runs all but the last of a query's statements, and compiles that one. */
  #runToLast({ leading, last }: Script): CompiledStatement {
    for (const text of leading) {
      const statement = this.compiler.compile(text);
      if (statement.parameterCount > 0) {
        throw d1Error(
          "When executing multiple SQL statements in a single call, only the last statement can have parameters.",
        );
      }
      statement.arrays([], new RowReader(this.target));
    }
    if (last === undefined) throw d1Error("SQL code did not contain a statement.");
    return this.compiler.compile(last);
  }
}

function noStatements(): Error {
  return d1Error("No SQL statements detected.");
}

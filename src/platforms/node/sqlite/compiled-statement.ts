import type { Target } from "../../../core/platform.js";
import {
  hasNameClash,
  type Parameters,
  readParameters,
  toArguments,
} from "../../../core/sql/parameters.js";
import type { PlanStep } from "../../../core/sql/query-plan.js";
import { applyEdits, type Edit, verbOf } from "../../../core/sql/structure.js";
import type { Row } from "../../../modules/db/driver.js";
import { d1Error } from "../../../modules/db/errors.js";
import type { SqlValue } from "../../../modules/db/values.js";
import type { Connection } from "./connection.js";
import { columnNames, type NativeStatement, prepare } from "./prepare.js";
import type { RowReader } from "./rows.js";
import { checkFunctions } from "./rules/functions.js";
import { type Patterns, readPatterns } from "./rules/patterns.js";
import { checkShape } from "./rules/shape.js";
import { checkProgram, checkTableWidth, checkValueSizes } from "./rules/sizes.js";
import { checkPragmaTables, checkStatementKind } from "./rules/statements.js";
import type { Source } from "./source.js";

const SCHEMA_VERBS = new Set(["CREATE", "ALTER", "DROP"]);

/** One statement, checked against D1's rules and compiled. It can run any number of times. */
export class CompiledStatement {
  readonly sql: string;
  readonly parameterCount: number;
  readonly changesSchema: boolean;
  /** False where compiling has an effect, or where the meaning rests on the schema of the moment. */
  readonly isReusable: boolean;

  readonly #connection: Connection;
  readonly #hasLimits: boolean;
  readonly #native: NativeStatement;
  readonly #edits: readonly Edit[];
  readonly #names: Parameters["names"];
  readonly #patterns: Patterns | undefined;
  readonly #afterRun: (() => void) | undefined;
  /** Set when better-sqlite3 would name the columns differently, or could not make the objects. */
  readonly #fixedColumns: string[] | undefined;
  #guarded: NativeStatement | undefined;
  #isRaw = false;

  constructor(source: Source, target: Target) {
    const { connection, tokens } = source;
    const verb = verbOf(tokens);
    const parameters = readParameters(tokens);
    this.#hasLimits = target === "cloudflare";

    checkStatementKind(tokens, target);
    if (this.#hasLimits) {
      checkShape(source, parameters);
      checkFunctions(source);
      checkPragmaTables(tokens, (name) => isPragma(connection, name));
    }
    const prepared = prepare(source);
    const columns = prepared.native.reader ? columnNames(source, prepared) : [];

    const clashes = hasNameClash(parameters);
    this.#edits = clashes ? [...prepared.edits, ...numbering(parameters)] : prepared.edits;
    this.#native = clashes
      ? connection.prepare(applyEdits(source.sql, this.#edits))
      : prepared.native;
    this.#names = clashes ? numberedNames(parameters) : parameters.names;
    this.#connection = connection;
    this.sql = source.sql;
    this.#fixedColumns =
      this.#edits.length > 0 || columns.includes("__proto__") ? columns : undefined;
    this.parameterCount = parameters.count;
    this.changesSchema = SCHEMA_VERBS.has(verb);
    this.isReusable =
      !this.changesSchema && verb !== "PRAGMA" && verb !== "EXPLAIN" && !this.#fixedColumns;

    if (!this.#hasLimits) return;
    checkProgram(source, this.#native, this.#arguments(new Array(parameters.count).fill(null)));
    if (this.changesSchema) this.#afterRun = () => checkTableWidth(source);
    // A guard must never end up in a stored view or trigger.
    else if (verb !== "EXPLAIN") this.#patterns = readPatterns(tokens, parameters);
  }

  /** Runs the statement and returns its rows as objects. */
  objects(values: readonly SqlValue[], reader: RowReader): Row[] {
    if (this.#fixedColumns || this.#needsGuard(values)) {
      const rows = this.arrays(values, reader);
      const columns = this.columns();
      return rows.map((row) => Object.fromEntries(columns.map((name, at) => [name, row[at]])));
    }
    return this.#run(this.#inMode(false), values, reader);
  }

  /** Runs the statement and returns its rows as arrays. */
  arrays(values: readonly SqlValue[], reader: RowReader): unknown[][] {
    const native = this.#needsGuard(values) ? this.#withGuards() : this.#inMode(true);
    return this.#run(native, values, reader);
  }

  /** The column names. Ask after running: a run notices a changed schema. */
  columns(): string[] {
    if (this.#fixedColumns) return this.#fixedColumns;
    return this.#native.reader ? this.#native.columns().map((column) => column.name) : [];
  }

  /** SQLite's account of how it would run the statement. */
  plan(): PlanStep[] {
    const nulls = this.#arguments(new Array(this.parameterCount).fill(null));
    const sql = `EXPLAIN QUERY PLAN ${this.#native.source}`;
    return this.#connection.prepare(sql).all(...nulls) as PlanStep[];
  }

  #run<T>(native: NativeStatement, values: readonly SqlValue[], reader: RowReader): T[] {
    if (values.length !== this.parameterCount) {
      throw d1Error("Wrong number of parameter bindings for SQL query.");
    }
    if (this.#hasLimits) checkValueSizes(this.sql, values);
    if (reader.isExact) native.safeIntegers();
    if (native.reader) return reader.read(native.iterate(...this.#arguments(values)));
    native.run(...this.#arguments(values));
    this.#afterRun?.();
    return [];
  }

  #arguments(values: readonly SqlValue[]): unknown[] {
    return this.#names.size === 0 ? (values as SqlValue[]) : toArguments(this.#names, values);
  }

  #inMode(raw: boolean): NativeStatement {
    if (raw !== this.#isRaw && this.#native.reader) this.#native.raw(raw);
    this.#isRaw = raw;
    return this.#native;
  }

  #needsGuard(values: readonly SqlValue[]): boolean {
    return this.#patterns !== undefined && !this.#patterns.areShort(values);
  }

  #withGuards(): NativeStatement {
    const edits = [...this.#edits, ...(this.#patterns?.guards ?? [])];
    try {
      this.#guarded ??= this.#connection.prepare(applyEdits(this.sql, edits));
    } catch {
      // LIKE was a column's name rather than the operator.
      return this.#inMode(true);
    }
    return this.#guarded.reader ? this.#guarded.raw(true) : this.#guarded;
  }
}

function isPragma(connection: Connection, name: string): boolean {
  return (
    connection.prepare("SELECT 1 FROM pragma_pragma_list WHERE name = ?").get(name) !== undefined
  );
}

function numbering({ indexOf }: Parameters): Edit[] {
  return [...indexOf].map(([{ start, end }, index]) => ({ start, end, text: `?${index + 1}` }));
}

function numberedNames({ indexOf }: Parameters): Parameters["names"] {
  return new Map([...indexOf.values()].map((index) => [index, String(index + 1)]));
}

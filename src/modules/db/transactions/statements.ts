import type { D1Result } from "../../../core/bindings/d1.js";
import { actionOf } from "../../../core/sql/ddl.js";
import { type ParsedSql, parseSql, type Sql } from "../../../core/sql/fragments.js";
import { readParameters } from "../../../core/sql/parameters.js";
import { quoteText } from "../../../core/sql/quote.js";
import { splitStatements } from "../../../core/sql/split.js";
import { applyEdits, verbOf } from "../../../core/sql/structure.js";
import { tokenize } from "../../../core/sql/tokenize.js";
import { toHex } from "../../../core/text/encoding.js";
import type { Query, QueryRunner, Row } from "../driver.js";
import { d1Error } from "../errors.js";
import { binaryParts } from "../packing/json-values.js";
import { packParameters } from "../packing/pack.js";
import type { SqlValue } from "../values.js";

/** What a statement is to a transaction. An `inspection` gives rows, but cannot be a subquery. */
export type Kind = "read" | "write" | "schema" | "inspection" | "control";

const KINDS: Record<string, Kind> = {
  ...every("SELECT VALUES", "read"),
  ...every("CREATE ALTER DROP", "schema"),
  ...every("PRAGMA EXPLAIN", "inspection"),
  ...every("BEGIN COMMIT END ROLLBACK SAVEPOINT RELEASE", "control"),
};

function every(verbs: string, kind: Kind): Record<string, Kind> {
  return Object.fromEntries(verbs.split(" ").map((verb) => [verb, kind]));
}

export function kindOf({ tokens }: ParsedSql): Kind {
  return KINDS[verbOf(tokens)] ?? "write";
}

/** The table that a statement inserts into, updates or deletes from. */
export function targetOf({ tokens }: ParsedSql): { name: string; nameAt: number } | undefined {
  const action = actionOf(tokens);
  return "nameAt" in action && action.kind !== "create" ? action : undefined;
}

/** The statements of a query, with a bare `?` for each value, so that they can be taken apart. */
export function statementsOf({ statement, params }: Query): ParsedSql[] {
  const all = [...splitStatements(statement)];
  if (all.length === 0) throw d1Error("No SQL statements detected.");
  return all.map(({ text, tokens, start }, at) => {
    const { count, indexOf } = readParameters(tokens);
    const values = at === all.length - 1 ? params : [];
    if (count !== values.length) throw d1Error("Wrong number of parameter bindings for SQL query.");
    const edits = [...indexOf.keys()].map((token) => ({
      start: token.start - start,
      end: token.end - start,
      text: "?",
    }));
    const inOrder = [...indexOf.values()].map((index) => values[index]);
    return parseSql({ sql: applyEdits(text, edits), params: inOrder });
  });
}

/** The same SQL with its values written out, for a trigger, which cannot have parameters. */
export function withLiterals({ sql, params }: Sql): string {
  const edits = tokenize(sql)
    .filter(({ kind }) => kind === "parameter")
    .map(({ start, end }, at) => ({ start, end, text: literal(params[at]) }));
  return applyEdits(sql, edits);
}

function literal(value: unknown): string {
  if (typeof value === "string")
    return `(${value.split("\0").map(quoteText).join(" || char(0) || ")})`;
  if (value instanceof Uint8Array) return `x'${toHex(value)}'`;
  if (typeof value !== "number") return "NULL";
  const [digits, exponent] = binaryParts(value);
  return `(${digits} * pow(2, ${exponent}))`;
}

/** Runs statements as one batch. */
export function send(runner: QueryRunner, statements: readonly Sql[]): Promise<D1Result<Row>[]> {
  return runner.batch(statements.map(toQuery));
}

/** Guards and pinned values can take a statement past D1's limit on parameters. */
export function toQuery(statement: Sql): Query {
  const { sql, params } = packParameters(statement);
  return { statement: sql, params: params as SqlValue[] };
}

import type { D1Result } from "../../../core/bindings/d1.js";
import { BoundedMap } from "../../../core/bounded-map.js";
import { actionOf } from "../../../core/sql/ddl.js";
import { type ParsedSql, type Sql, sliceSql } from "../../../core/sql/fragments.js";
import { readParameters } from "../../../core/sql/parameters.js";
import { type SqlStatement, splitStatements } from "../../../core/sql/split.js";
import { applyEdits, nextSibling, verbOf } from "../../../core/sql/structure.js";
import { type Token, tokenize } from "../../../core/sql/tokenize.js";
import type { Query, QueryRunner, Row } from "../driver.js";
import { d1Error } from "../errors.js";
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

/** All that stands before a statement's verb: its WITH clause, or no text. */
export function leadingWith(statement: ParsedSql): Sql {
  const verb = verbOf(statement.tokens);
  return sliceSql(statement, 0, outline(statement.tokens).find(({ key }) => key === verb)?.start);
}

/** The tokens outside any parentheses. */
export function outline(tokens: readonly Token[]): Token[] {
  const found: Token[] = [];
  for (let at = 0; at < tokens.length; at = nextSibling(tokens, at))
    found.push(tokens[at] as Token);
  return found;
}

/** A statement with a bare `?` for each value, and which of the query's values each one takes. */
interface Template extends Omit<ParsedSql, "params"> {
  readonly count: number;
  readonly order: readonly number[];
}

const templates = new BoundedMap<Template[]>({ entries: 500, characters: 100_000 });

/** The statements of a query, with a bare `?` for each value, so that they can be taken apart. */
export function statementsOf({ statement, params }: Query): ParsedSql[] {
  let all = templates.get(statement);
  if (!all) {
    all = [...splitStatements(statement)].map(templateOf);
    templates.set(statement, all);
  }
  if (all.length === 0) throw d1Error("No SQL statements detected.");
  return all.map(({ sql, tokens, count, order }, at) => {
    const values = at === all.length - 1 ? params : [];
    if (count !== values.length) throw d1Error("Wrong number of parameter bindings for SQL query.");
    return { sql, tokens, params: order.map((index) => values[index]) };
  });
}

function templateOf({ text, tokens, start }: SqlStatement): Template {
  const { count, indexOf } = readParameters(tokens);
  const edits = [...indexOf.keys()].map((token) => ({
    start: token.start - start,
    end: token.end - start,
    text: "?",
  }));
  const sql = applyEdits(text, edits);
  return { sql, tokens: tokenize(sql), count, order: [...indexOf.values()] };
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

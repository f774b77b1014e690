// Of D1's REST API we rely on two forms only: one statement with text parameters, and a script
// without any, which runs as one transaction. So other values are written into the SQL.

import { actionOf } from "../../../core/sql/ddl.js";
import { readParameters } from "../../../core/sql/parameters.js";
import { quoteText } from "../../../core/sql/quote.js";
import { type SqlStatement, splitStatements } from "../../../core/sql/split.js";
import { isQuery } from "../../../core/sql/structure.js";
import type { Token } from "../../../core/sql/tokenize.js";
import type { Query } from "../../../modules/db/driver.js";
import { d1Error } from "../../../modules/db/errors.js";
import type { SqlValue } from "../../../modules/db/values.js";
import { plainBlocks, plainGap } from "./splitter.js";

/** Longer blobs travel as hex in a parameter, where they can, to spare the statement's 100 KB. */
const LONGEST_INLINE_BLOB = 256;

export interface Script {
  readonly sql: string;
  readonly params: string[];
  /** For each query, the position of its last statement, whose result is the query's. */
  readonly resultAt: number[];
  readonly isRead: boolean;
}

export function toScript(queries: readonly Query[]): Script {
  const split = queries.map((query) => ({ query, parts: [...splitStatements(query.statement)] }));
  if (split.length === 0 || split.some(({ parts }) => parts.length === 0)) {
    throw d1Error("No SQL statements detected.");
  }
  const all = split.flatMap(({ parts }) => parts);
  const params: string[] = [];
  const texts: string[] = [];
  const resultAt = split.map(({ query, parts }) => {
    for (const part of parts) {
      const values = part === parts.at(-1) ? query.params : [];
      texts.push(render(part, values, all.length === 1 ? params : undefined));
    }
    return texts.length - 1;
  });
  const isRead = all.every(({ tokens }) => isQuery(tokens));
  return { sql: texts.join(";\n"), params, resultAt, isRead };
}

function render(statement: SqlStatement, values: readonly SqlValue[], params?: string[]): string {
  const { count, indexOf } = readParameters(statement.tokens);
  if (count !== values.length) throw d1Error("Wrong number of parameter bindings for SQL query.");
  const spelled = new Map<number, string>();
  const spell = (index: number): string => {
    if (!spelled.has(index)) spelled.set(index, toExpression(values[index] ?? null, params));
    return spelled.get(index) as string;
  };

  const action = actionOf(statement.tokens);
  const isTrigger = action.kind === "create" && action.type === "TRIGGER";
  const respelled = isTrigger ? plainBlocks(statement.tokens) : undefined;
  const forToken = (token: Token): string => {
    const index = indexOf.get(token);
    return index === undefined ? (respelled?.get(token) ?? token.text) : spell(index);
  };
  return rewrite(statement, forToken, plainGap);
}

/** A statement's text with each token, and each gap between two, replaced. */
export function rewrite(
  { text, tokens, start }: SqlStatement,
  forToken: (token: Token) => string,
  forGap: (gap: string) => string = (gap) => gap,
): string {
  const gapBefore = (token: Token, at: number): string =>
    text.slice((tokens[at - 1]?.end ?? start) - start, token.start - start);
  return tokens.map((token, at) => forGap(gapBefore(token, at)) + forToken(token)).join("");
}

// In brackets, so that a value can neither join its neighbour nor be taken for a name.
function toExpression(value: SqlValue, params?: string[]): string {
  if (value === null) return "(NULL)";
  // The binding sends every number as a real.
  if (typeof value === "number") return `(${/[.e]/.test(`${value}`) ? value : `${value}.0`})`;
  if (typeof value === "string" && params) return `(?${params.push(value)})`;
  if (typeof value === "string" && !/[\0\r]/.test(value)) return `(${quoteText(value)})`;

  const hex = Buffer.from(value).toString("hex");
  if (typeof value === "string") return `('' || x'${hex}')`;
  return params && value.length > LONGEST_INLINE_BLOB
    ? `(unhex(?${params.push(hex)}))`
    : `(x'${hex}')`;
}

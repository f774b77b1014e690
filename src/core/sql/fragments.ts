import { type Token, tokenize } from "./tokenize.js";

/** SQL with a bare `?` for each value, of any size. */
export interface Sql {
  readonly sql: string;
  readonly params: readonly unknown[];
}

export interface ParsedSql extends Sql {
  readonly tokens: readonly Token[];
}

/** A replacement for a stretch of SQL, and for the values in it. */
export interface Replacement {
  readonly start: number;
  readonly end: number;
  readonly by: Sql;
}

type Part = Sql | string | number;

/** A tag that joins SQL. A string or a number is SQL text; a value must go through `bound`. */
export function compose(texts: TemplateStringsArray, ...parts: Part[]): Sql {
  let sql = texts[0] ?? "";
  const params: unknown[] = [];
  for (let at = 0; at < parts.length; at++) sql += take(parts[at] ?? "", params) + texts[at + 1];
  return { sql, params };
}

export function joinSql(parts: readonly Part[], separator = ", "): Sql {
  const params: unknown[] = [];
  return { sql: parts.map((part) => take(part, params)).join(separator), params };
}

/** Gives a part's text, and adds its values to `params`. */
function take(part: Part, params: unknown[]): string {
  if (typeof part !== "object") return String(part);
  for (const value of part.params) params.push(value);
  return part.sql;
}

export function bound(value: unknown): Sql {
  return { sql: "?", params: [value] };
}

export function parseSql({ sql, params }: Sql): ParsedSql {
  return { sql, params, tokens: tokenize(sql) };
}

/** The text between two offsets, with its values. */
export function sliceSql(whole: ParsedSql, start: number, end = whole.sql.length): Sql {
  return {
    sql: whole.sql.slice(start, end),
    params: whole.params.slice(valuesBefore(whole, start), valuesBefore(whole, end)),
  };
}

/** The text from the first of these tokens to the last, with its values. */
export function spanOf(whole: ParsedSql, tokens: readonly Token[]): Sql {
  return sliceSql(whole, tokens[0]?.start ?? 0, tokens.at(-1)?.end ?? 0);
}

/** Applies replacements that do not overlap. With none, it gives the same object back. */
export function replaceSql(whole: ParsedSql, replacements: readonly Replacement[]): ParsedSql {
  if (replacements.length === 0) return whole;
  const parts: Sql[] = [];
  let at = 0;
  for (const { start, end, by } of replacements.toSorted((a, b) => a.start - b.start)) {
    parts.push(sliceSql(whole, at, start), by);
    at = end;
  }
  return parseSql(joinSql([...parts, sliceSql(whole, at)], ""));
}

function valuesBefore({ tokens }: ParsedSql, offset: number): number {
  let count = 0;
  for (const { kind, start } of tokens) {
    if (start >= offset) break;
    if (kind === "parameter") count++;
  }
  return count;
}

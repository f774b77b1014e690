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
  return joinSql(
    texts.flatMap((text, at) => [text, parts[at] ?? ""]),
    "",
  );
}

export function joinSql(parts: readonly Part[], separator = ", "): Sql {
  return {
    sql: parts.map((part) => (typeof part === "object" ? part.sql : part)).join(separator),
    params: parts.flatMap((part) => (typeof part === "object" ? part.params : [])),
  };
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

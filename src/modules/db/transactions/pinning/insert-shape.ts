import { foldName } from "../../../../core/sql/ddl.js";
import {
  compose,
  joinSql,
  type ParsedSql,
  replaceSql,
  type Sql,
  spanOf,
} from "../../../../core/sql/fragments.js";
import { quoteName, unquote } from "../../../../core/sql/quote.js";
import { columnNames } from "../../../../core/sql/result-terms.js";
import { listItems, nextSibling, verbOf } from "../../../../core/sql/structure.js";
import type { Token } from "../../../../core/sql/tokenize.js";
import { targetOf } from "../statements.js";

export interface InsertShape {
  readonly table: string;
  /** The columns that it names, which are none for DEFAULT VALUES. Absent if it fills them all. */
  readonly columns: readonly string[] | undefined;
  /** The offset just past the table's name and alias. */
  readonly targetEnd: number;
  /** The VALUES, SELECT or DEFAULT VALUES that gives its rows. */
  readonly source: readonly Token[];
  /** How many rows that is, if the text shows it. */
  readonly rows: number | undefined;
}

export function insertShape(statement: ParsedSql): InsertShape | undefined {
  const { tokens } = statement;
  const target = /^(INSERT|REPLACE)$/.test(verbOf(tokens)) && targetOf(statement);
  if (!target) return undefined;
  const past = target.nameAt + (tokens[target.nameAt + 1]?.key === "AS" ? 3 : 1);
  const hasList = tokens[past]?.key === "(";
  const start = hasList ? nextSibling(tokens, past) : past;

  const outline: string[] = [];
  let end = start;
  for (; end < tokens.length; end = nextSibling(tokens, end)) {
    const key = tokens[end]?.key ?? "";
    if (key === "RETURNING" || (key === "ON" && tokens[end + 1]?.key === "CONFLICT")) break;
    outline.push(key);
  }
  const isDefault = outline[0] === "DEFAULT";
  const isList = /^VALUES\((,\()*$/.test(outline.join(""));
  const named = hasList ? listItems(tokens, past).flat().map(unquote) : undefined;
  return {
    table: target.name,
    columns: isDefault ? [] : named,
    targetEnd: tokens[past - 1]?.end ?? 0,
    source: tokens.slice(start, end),
    rows: isDefault ? 1 : isList ? outline.length / 2 : undefined,
  };
}

/** The same insert, with a value for more columns. One that it names gets it in place of a NULL. */
export function withColumns(
  insert: ParsedSql,
  added: readonly (readonly [column: string, value: Sql])[],
  named: readonly string[] = insertShape(insert)?.columns ?? [],
): ParsedSql {
  if (added.length === 0) return insert;
  const { targetEnd, source } = insertShape(insert) as InsertShape;
  const given = columnNames(named.length);
  const columns = [...named];
  const values: (Sql | string)[] = [...given];
  for (const [column, value] of added) {
    const at = named.findIndex((name) => foldName(name) === foldName(column));
    if (at >= 0) values[at] = compose`coalesce(c${at}, ${value})`;
    else {
      columns.push(column);
      values.push(value);
    }
  }
  const rows =
    named.length === 0
      ? compose`SELECT ${joinSql(values)}`
      : compose`WITH _fling_rows(${given.join()}) AS (${spanOf(insert, source)}) SELECT ${joinSql(values)} FROM _fling_rows`;
  // Without a WHERE, SQLite would take an upsert's ON for a join's.
  const by = compose` (${columns.map(quoteName).join(", ")}) ${rows} WHERE true`;
  return replaceSql(insert, [{ start: targetEnd, end: source.at(-1)?.end ?? targetEnd, by }]);
}

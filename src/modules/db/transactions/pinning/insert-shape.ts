import type { ParsedSql } from "../../../../core/sql/fragments.js";
import { unquote } from "../../../../core/sql/quote.js";
import { listItems, nextSibling, verbOf } from "../../../../core/sql/structure.js";
import type { Token } from "../../../../core/sql/tokenize.js";
import { perText, targetOf } from "../statements.js";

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

export const insertShape: typeof shapeOf = perText(shapeOf);

function shapeOf(statement: ParsedSql): InsertShape | undefined {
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

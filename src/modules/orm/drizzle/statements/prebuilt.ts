// A view, and a subquery from Drizzle's standalone QueryBuilder, arrive as SQL that Drizzle has built.
// Where such a select has one table, the columns in its expressions have already lost theirs.
import { SQL, type Subquery } from "drizzle-orm";
import { isAliased, isSql, textOf } from "../entities.js";
import { type Field, fieldsOfSubquery } from "../fields.js";
import { Part } from "../render/part.js";

/** Where the selection is among the chunks of Drizzle's select. */
const SELECTION = 5;

/** A subquery's SQL, with each expression in its selection as it was written. */
export function sqlOfSubquery(subquery: Subquery): SQL {
  const { sql } = subquery._;
  const selection = selectionOf(sql);
  if (!selection) return sql;
  const chunks: unknown[] = [...selection];
  for (const [at, written] of rewritten(selection, fieldsOfSubquery(subquery))) {
    chunks[at] = new Part((out) => out.visit(written, true));
  }
  return new SQL(sql.queryChunks.with(SELECTION, new SQL(chunks as SQL[])));
}

function selectionOf({ queryChunks: chunks }: SQL): unknown[] | undefined {
  const selection = chunks[SELECTION];
  const isSelect = textOf(chunks[2]) === "select" && textOf(chunks[SELECTION + 1]) === " from ";
  return isSelect && isSql(selection) ? selection.queryChunks : undefined;
}

/** The expressions that Drizzle replaced with a copy, each with that copy's place. */
function rewritten(selection: readonly unknown[], fields: readonly Field[]): [number, SQL][] {
  const isComma = (chunk: unknown) =>
    isSql(chunk) && chunk.queryChunks.length === 1 && textOf(chunk.queryChunks[0]) === ", ";
  const starts = [0, ...selection.flatMap((chunk, at) => (isComma(chunk) ? [at + 1] : []))];
  if (starts.length !== fields.length) return [];
  return fields.flatMap(({ field }, index): [number, SQL][] => {
    const at = starts[index] as number;
    const written = isAliased(field) && !field.isSelectionField ? field.sql : field;
    return isSql(written) && selection[at] !== written ? [[at, written]] : [];
  });
}

// Finds the columns that a refused write is about.
import { foldName } from "../../../core/sql/ddl.js";
import { unquote } from "../../../core/sql/quote.js";
import { nextSibling } from "../../../core/sql/structure.js";
import { type Token, tokenize } from "../../../core/sql/tokenize.js";
import { count } from "../../ui/format.js";
import type { TableInfo } from "../catalog.js";
import type { Field } from "./fields.js";
import type { Orphans } from "./trial.js";

export interface Refusal {
  /** None if it is about the row as a whole. */
  readonly columns: readonly string[];
  readonly message: string;
}

/** Explains SQLite's message, given the SQL that made the table and its indexes. */
export function explainFailure(table: TableInfo, failure: string, definition: string): Refusal {
  const names = table.columns.map(({ name }) => name);
  const [, check, index] =
    /^CHECK constraint failed: (.*)|^UNIQUE constraint failed: index '(.*)'/s.exec(failure) ?? [];
  const rule = check ?? index;
  if (rule) {
    const tokens = formulaOf(rule, tokenize(definition)) ?? tokenize(rule);
    const used = tokens
      .filter(({ kind }, at) => kind !== "string" && tokens[at + 1]?.key !== "(")
      .map((t) => foldName(unquote(t)));
    return { columns: names.filter((name) => used.includes(foldName(name))), message: failure };
  }
  const columns = names.filter((name) => `${failure},`.includes(` ${table.name}.${name},`));
  if (columns.length > 0 && failure.startsWith("NOT NULL"))
    return { columns, message: "This needs a value." };
  if (columns.length > 0 && failure.startsWith("UNIQUE"))
    return { columns, message: `Another row has the same ${columns.join(" and ")}.` };
  // Only an INTEGER PRIMARY KEY fails so.
  if (failure === "datatype mismatch") {
    const key = table.columns.filter(({ keyOrder }) => keyOrder > 0).map(({ name }) => name);
    return { columns: key, message: "This must be an integer." };
  }
  return { columns, message: failure };
}

/** Either the row refers to one that is missing, or others refer to a key that it gave up. */
export function explainOrphans(
  table: TableInfo,
  { table: child, key, rows }: Orphans,
  fields: readonly Field[],
): Refusal {
  const isEdited = ({ column, stored, value }: Field) =>
    key.targets.includes(column.name) && stored !== undefined && value !== undefined;
  if (key.parent === table.name && fields.some(isEdited))
    return {
      columns: key.targets,
      message: `This is in use by ${count(rows, "row")} of ${child}.`,
    };
  return child === table.name
    ? {
        columns: key.columns,
        message: `No row of ${key.parent} has this ${key.targets.join(" and ")}.`,
      }
    : { columns: [], message: `${count(rows, "row")} of ${child} would refer to nothing.` };
}

/** What is in the brackets of the constraint or the index with this name. */
function formulaOf(name: string, tokens: readonly Token[]): Token[] | undefined {
  const at = tokens.findIndex(
    (token, n) => unquote(token) === name && /^(CONSTRAINT|INDEX)$/.test(tokens[n - 1]?.key ?? ""),
  );
  const open = tokens.findIndex(({ key }, n) => n > at && key === "(");
  return at < 0 ? undefined : tokens.slice(open, nextSibling(tokens, open));
}

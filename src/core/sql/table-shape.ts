import { foldName } from "./ddl.js";
import { contentOption } from "./full-text.js";
import { unquote } from "./quote.js";
import { listItems, nextSibling } from "./structure.js";
import type { Token } from "./tokenize.js";

export interface ColumnShape {
  readonly name: string;
  readonly isGenerated: boolean;
}

/** What a CREATE TABLE says, as far as a rebuild needs it. Keys are folded names. */
export interface TableShape {
  name: string;
  /** Unknown for a virtual table, and for one made by a SELECT. */
  readonly columns: Map<string, ColumnShape> | undefined;
  /** The tables that its foreign keys refer to. */
  readonly parents: Set<string>;
  /** For a full-text index over another table: that table. */
  readonly contentTable: string | undefined;
  readonly hasAutoincrement: boolean;
  /** `alias` when an INTEGER PRIMARY KEY stands for it. */
  readonly rowid: "hidden" | "alias" | "none";
}

const TABLE_CONSTRAINTS = new Set(["CONSTRAINT", "PRIMARY", "UNIQUE", "CHECK", "FOREIGN"]);

export function readTableShape(tokens: readonly Token[], nameAt: number): TableShape {
  const name = unquote(tokens[nameAt] as Token);
  const hasBody = tokens[nameAt + 1]?.key === "(";
  const items = hasBody ? listItems(tokens, nameAt + 1) : [];
  const definitions = items.filter(isColumn);
  const options = hasBody ? tokens.slice(nextSibling(tokens, nameAt + 1)) : [];
  const isWithoutRowid = options.some((token) => token.key === "WITHOUT");

  return {
    name,
    columns: hasBody
      ? new Map(definitions.map(readColumn).map((each) => [foldName(each.name), each]))
      : undefined,
    parents: new Set(parentsIn(tokens)),
    contentTable: contentOption(tokens),
    hasAutoincrement: tokens.some((token) => token.key === "AUTOINCREMENT"),
    rowid: isWithoutRowid ? "none" : hasIntegerKey(items, definitions) ? "alias" : "hidden",
  };
}

export function columnDefinitions(tokens: readonly Token[], nameAt: number): Token[][] {
  return tokens[nameAt + 1]?.key === "(" ? listItems(tokens, nameAt + 1).filter(isColumn) : [];
}

function isColumn([first]: Token[]): boolean {
  return !TABLE_CONSTRAINTS.has(first?.key ?? "");
}

export function readColumn(definition: readonly Token[]): ColumnShape {
  let at = 1;
  while (at < definition.length && definition[at]?.key !== "AS") at = nextSibling(definition, at);
  return { name: definition[0] ? unquote(definition[0]) : "", isGenerated: at < definition.length };
}

export function parentsIn(tokens: readonly Token[]): string[] {
  return tokens
    .filter((_, at) => tokens[at - 1]?.key === "REFERENCES")
    .map((token) => foldName(unquote(token)));
}

function hasIntegerKey(items: Token[][], definitions: Token[][]): boolean {
  const keyed = items.find((item) => item.some((token) => token.key === "PRIMARY"));
  if (!keyed) return false;
  if (definitions.includes(keyed))
    return keyed[1]?.key === "INTEGER" && !keyed.some((token) => token.key === "DESC");
  const [[column] = [], another] = listItems(
    keyed,
    keyed.findIndex((token) => token.key === "KEY") + 1,
  );
  const isKey = ([name]: Token[]): boolean =>
    !!name && !!column && foldName(unquote(name)) === foldName(unquote(column));
  return !another && definitions.find(isKey)?.[1]?.key === "INTEGER";
}

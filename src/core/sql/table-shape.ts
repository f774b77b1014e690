import { foldName } from "./ddl.js";
import { unquote } from "./quote.js";
import { listItems, nextSibling } from "./structure.js";
import type { Token } from "./tokenize.js";

export interface ColumnShape {
  readonly name: string;
  readonly isGenerated: boolean;
  /** Part of the primary key. Known only for a column that was read with its table. */
  readonly isKey?: boolean;
}

export interface ForeignKey {
  parent: string;
  /** The child's own, folded, as they were named when the key was made. */
  readonly columns: readonly string[];
  /** `SET` stands for SET NULL and SET DEFAULT. The other rules change no row. */
  readonly onDelete: "CASCADE" | "SET" | undefined;
}

/** What a CREATE TABLE says, as far as a rebuild needs it. Keys are folded names. */
export interface TableShape {
  name: string;
  /** Unknown for a virtual table, and for one made by a SELECT. */
  readonly columns: Map<string, ColumnShape> | undefined;
  readonly foreignKeys: ForeignKey[];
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
  const key = primaryKeyOf(items);
  const columns = definitions
    .map(readColumn)
    .map(
      (each) =>
        [foldName(each.name), { ...each, isKey: key.includes(foldName(each.name)) }] as const,
    );

  return {
    name,
    columns: hasBody ? new Map(columns) : undefined,
    foreignKeys: items.flatMap(foreignKeysIn),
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

/** The foreign keys of one column or constraint. */
export function foreignKeysIn(definition: readonly Token[]): ForeignKey[] {
  return definition.flatMap((token, at): ForeignKey[] => {
    if (definition[at - 1]?.key !== "REFERENCES") return [];
    const rule = definition.find(
      (_, next) => next > at && definition[next - 1]?.key === "DELETE",
    )?.key;
    const onDelete = rule === "CASCADE" || rule === "SET" ? rule : undefined;
    const open = definition.findIndex(({ key }) => key === "FOREIGN") + 2;
    const named = open > 1 ? listItems(definition, open) : [definition];
    const columns = named.flatMap(([name]) => (name ? foldName(unquote(name)) : []));
    return [{ parent: foldName(unquote(token)), columns, onDelete }];
  });
}

function primaryKeyOf(items: Token[][]): string[] {
  const keyed = items.find((item) => item.some((token) => token.key === "PRIMARY")) ?? [];
  const open = keyed.findIndex((token) => token.key === "KEY") + 1;
  const columns = isColumn(keyed) ? [keyed] : listItems(keyed, open);
  return columns.flatMap(([name]) => (name ? foldName(unquote(name)) : []));
}

function hasIntegerKey(items: Token[][], definitions: Token[][]): boolean {
  const keyed = items.find((item) => item.some((token) => token.key === "PRIMARY"));
  if (!keyed) return false;
  if (definitions.includes(keyed))
    return keyed[1]?.key === "INTEGER" && !keyed.some((token) => token.key === "DESC");
  const [column, another] = primaryKeyOf(items);
  const isKey = ([name]: Token[]): boolean => !!name && foldName(unquote(name)) === column;
  return !another && definitions.find(isKey)?.[1]?.key === "INTEGER";
}

/**
 * The `content` option of a CREATE VIRTUAL TABLE for FTS5: the table that holds the text, or empty
 * for an index that keeps none. Nothing if the index holds the text itself.
 */
export function contentOption(tokens: readonly Token[]): string | undefined {
  if (tokens[1]?.key !== "VIRTUAL") return undefined;
  const at = tokens.findIndex(
    ({ key }, index) => key === "CONTENT" && tokens[index + 1]?.key === "=",
  );
  const value = at < 0 ? undefined : tokens[at + 2];
  return value && unquote(value);
}

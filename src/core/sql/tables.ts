// Which tables a statement names, and where each can be referred to.
import { foldName } from "./ddl.js";
import { unquote } from "./quote.js";
import type { Token } from "./tokenize.js";

/** An entry of a FROM clause, or the table that a statement writes. */
export interface TableUse {
  readonly start: number;
  /** False after INTO and UPDATE. A DELETE reads its table. */
  readonly isRead: boolean;
  /** As the database knows it. A subquery has none. */
  readonly original?: string;
  /** What the query calls it. */
  name?: string;
}

/** A stretch of SQL in which the same tables can be named. */
export interface Scope {
  readonly parent: Scope | undefined;
  readonly tables: TableUse[];
}

export interface Tables {
  /** In the order of the text, with those of subqueries and of a trigger's body. */
  readonly all: TableUse[];
  /** The scope at each of the offsets that were asked for. */
  readonly scopes: Map<number, Scope>;
  /** The names that WITH clauses define. */
  readonly commonTables: Set<string>;
}

/** The state of reading one level of brackets. */
interface Level {
  scope: Scope;
  expects: "nothing" | "table" | "alias" | "join" | "common table" | "its query";
  isRead: boolean;
  /** The table that the statement writes. */
  target?: TableUse;
}

const words = (list: string): Set<string> => new Set(list.split(" "));
const JOIN_WORDS = words("LEFT RIGHT FULL INNER CROSS NATURAL OUTER ON USING INDEXED NOT");
const LATER_CLAUSES = words(
  "WHERE GROUP HAVING WINDOW ORDER LIMIT SET VALUES UNION INTERSECT EXCEPT ;",
);

export function readTables(tokens: readonly Token[], offsets?: ReadonlySet<number>): Tables {
  const tables: Tables = { all: [], scopes: new Map(), commonTables: new Set() };
  const outer: Level[] = [];
  let level: Level = { scope: { parent: undefined, tables: [] }, expects: "nothing", isRead: true };

  for (const [at, { key, start }] of tokens.entries()) {
    if (offsets?.has(start)) tables.scopes.set(start, level.scope);
    if (key === "(") {
      // Brackets in a FROM clause hold a subquery, or more tables.
      const expects = level.expects === "table" ? "table" : "nothing";
      if (expects === "table") addTable(tables, level, start);
      outer.push(level);
      level = { scope: { parent: level.scope, tables: [] }, expects, isRead: true };
    } else if (key === ")") {
      level = outer.pop() ?? level;
    } else {
      read(tables, level, tokens, at);
    }
  }
  return tables;
}

/** The folded names of the tables, views and table functions that a statement reads rows from. */
export function tablesReadBy(tokens: readonly Token[]): string[] {
  return readTables(tokens).all.flatMap(({ isRead, original }) =>
    isRead && original !== undefined ? foldName(original) : [],
  );
}

/** Every word that could be a table's name, folded. For when it is safe to find too many. */
export function namesIn(tokens: readonly Token[]): string[] {
  return tokens.filter(isName).map((token) => foldName(unquote(token)));
}

/** The table of a CREATE INDEX or a CREATE TRIGGER. */
export function tableAfterOn(tokens: readonly Token[]): string {
  const onAt = tokens.findIndex((token) => token.key === "ON");
  const table = tokens[tokens[onAt + 2]?.key === "." ? onAt + 3 : onAt + 1];
  return table ? unquote(table) : "";
}

/** The tables that can be named in a scope, the innermost first, in one list for each level. */
export function visibleTables(scope: Scope | undefined): TableUse[][] {
  if (!scope) return [];
  const outer = visibleTables(scope.parent);
  return scope.tables.length > 0 ? [scope.tables, ...outer] : outer;
}

function read(tables: Tables, level: Level, tokens: readonly Token[], at: number): void {
  const token = tokens[at] as Token;
  const [before, key, after] = [tokens[at - 1]?.key, token.key, tokens[at + 1]?.key];
  const { expects, scope } = level;
  // Not the event of a trigger or a foreign key, nor the DO UPDATE of an upsert.
  const isUpdate = key === "UPDATE" && before !== "ON" && !/^(ON|OF|SET)$/.test(after ?? "");

  if (key === "SELECT" || key === "RETURNING" || (key === "CONFLICT" && before === "ON")) {
    const own = key !== "SELECT" && level.target ? [level.target] : [];
    level.scope = { parent: scope.parent, tables: own };
    level.expects = "nothing";
  } else if ((key === "FROM" && before !== "DISTINCT") || key === "JOIN") {
    [level.expects, level.isRead] = ["table", true];
  } else if (key === "INTO" || isUpdate) {
    [level.expects, level.isRead] = ["table", false];
  } else if (key === "WITH" || key === "RECURSIVE") {
    level.expects = "common table";
  } else if (LATER_CLAUSES.has(key)) {
    level.expects = "nothing";
  } else if (key === ",") {
    if (expects === "its query") level.expects = "common table";
    else if (expects !== "nothing") level.expects = "table";
  } else if (expects === "common table") {
    tables.commonTables.add(unquote(token));
    level.expects = "its query";
  } else if (expects === "table") {
    // A schema's name or an OR REPLACE may come first.
    if (isName(token) && after !== "." && key !== "OR" && before !== "OR")
      addTable(tables, level, token.start, unquote(token));
  } else if (expects === "alias" && key !== "AS") {
    if (isName(token) && !JOIN_WORDS.has(key))
      (scope.tables.at(-1) as TableUse).name = unquote(token);
    level.expects = "join";
  }
}

function addTable({ all }: Tables, level: Level, start: number, name?: string): void {
  const table = { start, isRead: level.isRead, original: name, name };
  all.push(table);
  level.scope.tables.push(table);
  level.target ??= table;
  level.expects = "alias";
}

/** SQLite also takes a string for a name. */
function isName({ kind }: Token): boolean {
  return kind === "word" || kind === "quoted" || kind === "string";
}

import { unquote } from "../../../core/sql/quote.js";
import { scan, type Token } from "../../../core/sql/tokenize.js";

/** An entry of a FROM clause, or the table that a statement writes. */
export interface ScopedTable {
  readonly start: number;
  /** As the database knows it. A subquery has none. */
  original?: string;
  /** What the query calls it. */
  name?: string;
}

/** A stretch of SQL in which the same tables can be named. */
export interface Scope {
  readonly parent: Scope | undefined;
  readonly tables: ScopedTable[];
}

export interface Scopes {
  /** The scope at each of the offsets that were asked for. */
  readonly at: Map<number, Scope>;
  /** The names that WITH clauses define. */
  readonly commonTables: Set<string>;
}

/** The reading of one level of brackets. */
interface Level {
  scope: Scope;
  expects: "nothing" | "table" | "alias" | "join" | "common table" | "its query";
  /** The table that the statement writes. */
  target?: ScopedTable;
}

const words = (list: string): Set<string> => new Set(list.split(" "));
const JOIN_WORDS = words("LEFT RIGHT FULL INNER CROSS NATURAL OUTER ON USING INDEXED NOT");
const LATER_CLAUSES = words(
  "WHERE GROUP HAVING WINDOW ORDER LIMIT SET VALUES UNION INTERSECT EXCEPT",
);

/** Finds which tables are in scope at some places in a statement, raw subqueries included. */
export function readScopes(sql: string, offsets: ReadonlySet<number>): Scopes {
  const scopes: Scopes = { at: new Map(), commonTables: new Set() };
  const outer: Level[] = [];
  let level: Level = { scope: { parent: undefined, tables: [] }, expects: "nothing" };
  let previous = "";

  for (const token of scan(sql)) {
    if (offsets.has(token.start)) scopes.at.set(token.start, level.scope);
    if (token.key === "(") {
      if (level.expects === "table") addTable(level, { start: token.start });
      outer.push(level);
      level = { scope: { parent: level.scope, tables: [] }, expects: "nothing" };
    } else if (token.key === ")") {
      level = outer.pop() ?? level;
    } else if (!(token.key === "FROM" && previous === "DISTINCT")) {
      read(token, level, scopes);
    }
    previous = token.key;
  }
  return scopes;
}

/** The tables that can be named in a scope, the innermost first, in one list for each level. */
export function visibleTables(scope: Scope | undefined): ScopedTable[][] {
  if (!scope) return [];
  const outer = visibleTables(scope.parent);
  return scope.tables.length > 0 ? [scope.tables, ...outer] : outer;
}

function read(token: Token, level: Level, { commonTables }: Scopes): void {
  const { key, kind, start } = token;
  const { expects, scope } = level;
  const isName = kind === "word" || kind === "quoted";

  if (key === "SELECT" || key === "RETURNING" || key === "CONFLICT") {
    const tables = key !== "SELECT" && level.target ? [level.target] : [];
    level.scope = { parent: scope.parent, tables };
    level.expects = "nothing";
  } else if (key === "FROM" || key === "JOIN" || key === "UPDATE" || key === "INTO") {
    level.expects = "table";
  } else if (key === "WITH" || key === "RECURSIVE") {
    level.expects = "common table";
  } else if (LATER_CLAUSES.has(key)) {
    level.expects = "nothing";
  } else if (key === ",") {
    if (expects === "its query") level.expects = "common table";
    else if (expects !== "nothing") level.expects = "table";
  } else if (expects === "common table") {
    commonTables.add(unquote(token));
    level.expects = "its query";
  } else if (expects === "table" && isName) {
    addTable(level, { start, original: unquote(token), name: unquote(token) });
  } else if (expects === "alias" && key === ".") {
    // That was the name of a schema.
    scope.tables.pop();
    level.expects = "table";
  } else if (expects === "alias" && key !== "AS") {
    if (isName && !JOIN_WORDS.has(key)) (scope.tables.at(-1) as ScopedTable).name = unquote(token);
    level.expects = "join";
  }
}

function addTable(level: Level, table: ScopedTable): void {
  level.scope.tables.push(table);
  level.target ??= table;
  level.expects = "alias";
}

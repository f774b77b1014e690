import { actionOf, foldName } from "../../../../core/sql/ddl.js";
import { isRecursive, type Loop, loopsOf } from "../../../../core/sql/query-plan.js";
import { quoteName } from "../../../../core/sql/quote.js";
import { isQuery } from "../../../../core/sql/structure.js";
import { namesIn } from "../../../../core/sql/tables.js";
import { type Token, tokenize } from "../../../../core/sql/tokenize.js";
import type { CompiledStatement } from "../compiled-statement.js";
import type { Connection } from "../connection.js";

const IS_UNIQUE = `SELECT 1 FROM sqlite_master AS m, pragma_index_list(m.tbl_name) AS i
  WHERE m.name = :index AND i.name = :index AND i."unique"
    AND (SELECT count(*) FROM pragma_index_info(:index)) <= :columns`;
const OBJECTS = `SELECT m.type, m.name, m.tbl_name AS owner, m.sql, t.type AS kind, t.wr AS hasNoRowIds,
    (SELECT json_group_array("table") FROM pragma_foreign_key_list(m.name)) AS parents
  FROM sqlite_master AS m LEFT JOIN pragma_table_list AS t ON t.name = m.name AND t.schema = 'main'
  WHERE m.type <> 'index'`;
/** Of the smallest rows there are. It bounds a table whose ids are sparse, or that has none. */
const ROWS_IN_A_PAGE = 400;

interface SchemaObject {
  readonly type: "table" | "view" | "trigger";
  readonly name: string;
  readonly owner: string;
  readonly sql: string;
  readonly kind: string | null;
  readonly hasNoRowIds: 0 | 1 | null;
  readonly parents: string;
}

/** How much work a statement may be. One without loops only looks rows up by their keys. */
export interface Plan {
  readonly planner: Planner;
  readonly isRecursive: boolean;
  /** How many of its steps go through rows of a table. */
  readonly tableLoops: number;
  /** How many go through a list, as `json_each` does. */
  readonly listLoops: number;
  /** At least as many as its largest table has now. It takes microseconds. */
  countRows(): number;
}

/** Reads plans, for as long as the schema stays as it is. */
export class Planner {
  readonly #connection: Connection;
  readonly #objects: SchemaObject[];

  constructor(connection: Connection) {
    this.#connection = connection;
    this.#objects = connection.prepare<[], SchemaObject>(OBJECTS).all();
  }

  planOf(statement: CompiledStatement): Plan {
    const tokens = tokenize(statement.sql);
    const has = (key: string): boolean => tokens.some((token) => token.key === key);
    const { kind } = actionOf(tokens);
    const onlyAdds = kind === "insert";
    const reached = this.#reach(tokens, !isQuery(tokens), !onlyAdds);
    // For a new row, a plan lists checks of foreign keys that never run.
    const steps = onlyAdds && !has("FROM") ? [] : statement.plan();
    // Any number of rows may have NULL in a unique column.
    const seeksNull = has("IS") || has("ISNULL");
    const loops = loopsOf(steps).filter((loop) => !this.#isByKey(loop, seeksNull));

    const hasVirtualTable = reached.some(({ kind }) => kind === "virtual");
    const listLoops = hasVirtualTable ? 0 : loops.filter((loop) => loop.isVirtual).length;
    // A plan leaves out triggers, nested cascades, a command to a full-text table and a copy of a table.
    const triggers = reached.filter(({ type }) => type === "trigger");
    const hasHiddenLoop =
      triggers.length > 0 ||
      ((kind === "delete" || kind === "replace") && reached.length > 2) ||
      (onlyAdds && steps.length === 0 && (hasVirtualTable || has("FROM")));
    const tableLoops = loops.length - listLoops + (hasHiddenLoop ? 1 : 0);
    return {
      planner: this,
      isRecursive: isRecursive(steps) || triggers.some(({ sql }) => /\bWITH\b/i.test(sql)),
      tableLoops,
      listLoops,
      countRows: this.#rowCounter(tableLoops > 0 ? reached : []),
    };
  }

  #isByKey({ isByRowId, lookup }: Loop, seeksNull: boolean): boolean {
    if (isByRowId) return true;
    return !!lookup && !seeksNull && this.#connection.prepare(IS_UNIQUE).get(lookup) !== undefined;
  }

  /** All that the statement names, and what that leads to. A plan gives only aliases. */
  #reach(tokens: readonly Token[], writes: boolean, cascades: boolean): SchemaObject[] {
    const names = new Set(namesIn(tokens));
    const reached = new Set<SchemaObject>();
    const isNamed = (name: string): boolean => names.has(foldName(name));
    const isReached = ({ type, name, owner, kind, parents }: SchemaObject): boolean => {
      if (type === "trigger") return writes && isNamed(owner);
      if (kind === "shadow") return isNamed(name.slice(0, name.lastIndexOf("_")));
      return isNamed(name) || (writes && cascades && JSON.parse(parents).some(isNamed));
    };
    for (let known = -1; known < reached.size; ) {
      known = reached.size;
      for (const object of this.#objects) {
        if (reached.has(object) || !isReached(object)) continue;
        reached.add(object);
        const isPlainTable = object.type === "table" && object.kind !== "virtual";
        const more = isPlainTable ? [foldName(object.name)] : namesIn(tokenize(object.sql));
        for (const name of more) names.add(name);
      }
    }
    return [...reached];
  }

  #rowCounter(reached: readonly SchemaObject[]): () => number {
    // The other tables of a full-text index have ids that say nothing of its size.
    const tables = reached.filter(
      ({ kind, name }) =>
        kind === "table" || (kind === "shadow" && !/_(data|idx|config)$/.test(name)),
    );
    if (tables.length === 0) return () => 0;
    const spans = tables.map(({ name, hasNoRowIds }) => {
      const end = (pick: string): string =>
        `(SELECT ${pick}(_rowid_) FROM main.${quoteName(name)})`;
      return hasNoRowIds ? "(1e99)" : `(${end("max")} - ${end("min")} + 1)`;
    });
    const span = this.#connection.prepare(`SELECT max(column1) FROM (VALUES ${spans})`).pluck();
    const pages = this.#connection.prepare("PRAGMA page_count").pluck();
    return () => Math.min(Number(span.get()), Number(pages.get()) * ROWS_IN_A_PAGE);
  }
}

import { bound, compose, type ParsedSql, type Sql, sliceSql } from "../../../core/sql/fragments.js";
import { applyEdits } from "../../../core/sql/structure.js";
import { tokenize } from "../../../core/sql/tokenize.js";
import type { QueryRunner } from "../driver.js";
import { linesOf, readLine } from "./lines.js";
import type { Rehearser } from "./rehearser.js";
import { outline, toQuery } from "./statements.js";
import { changeSchema, type Step } from "./steps.js";

export interface Trigger {
  readonly name: string;
  readonly sql: string;
}

/** Answers questions about the schema, as it is after a transaction's steps so far. */
export class Catalog {
  readonly #runner: QueryRunner;
  readonly #rehearser: Rehearser;
  readonly #names = new Map<string, string[]>();

  constructor(runner: QueryRunner, rehearser: Rehearser) {
    this.#runner = runner;
    this.#rehearser = rehearser;
  }

  /** The names that D1 would give the columns of a query. */
  async namesOf(steps: readonly Step[], query: ParsedSql): Promise<string[]> {
    if (changeSchema(steps)) return this.#namesByView(steps, query);
    let names = this.#names.get(query.sql);
    if (!names) {
      [names] = (await this.#runner.raw(toQuery(withoutRows(query)), true)) as [string[]];
      this.#names.set(query.sql, names);
    }
    return names;
  }

  /** Every trigger, oldest first, and a table's columns with the ones that tell its rows apart. */
  async describe(
    steps: readonly Step[],
    table: string,
  ): Promise<{ triggers: Trigger[]; columns: string[]; key: string[] }> {
    const rows = await this.#rows(
      steps,
      compose`SELECT 'trigger', name, sql FROM (SELECT * FROM sqlite_master WHERE type = 'trigger' ORDER BY rowid) UNION ALL SELECT iif(pk AND (SELECT wr FROM pragma_table_list(${bound(table)})), 'key', 'column'), name, '' FROM pragma_table_xinfo(${bound(table)})`,
      3,
    );
    const named = (...kinds: string[]): Trigger[] =>
      rows.flatMap(([kind = "", name = "", sql = ""]) =>
        kinds.includes(kind) ? [{ name, sql }] : [],
      );
    const key = named("key").map(({ name }) => name);
    return {
      triggers: named("trigger"),
      columns: named("key", "column").map(({ name }) => name),
      key: key.length > 0 ? key : ["_rowid_"],
    };
  }

  /** The table may exist only inside the rehearsal, from which no names come out by themselves. */
  async #namesByView(steps: readonly Step[], query: ParsedSql): Promise<string[]> {
    const blanks = tokenize(query.sql)
      .filter(({ kind }) => kind === "parameter")
      .map(({ start, end }) => ({ start, end, text: "NULL" }));
    const view = compose`CREATE VIEW _fling_names AS ${applyEdits(query.sql, blanks)}`;
    const columns = compose`SELECT name FROM pragma_table_info('_fling_names')`;
    const names = (await this.#rows(steps, columns, 1, [view])).flat();
    // A view tells columns of one name apart as a, a:1, a:2.
    return names.map((name) => {
      const plain = name.replace(/:\d+$/, "");
      return names.includes(plain) ? plain : name;
    });
  }

  async #rows(
    steps: readonly Step[],
    query: Sql,
    width: number,
    setUp?: Sql[],
  ): Promise<string[][]> {
    if (!changeSchema(steps)) return (await this.#runner.raw(toQuery(query), false)) as string[][];
    const { lines } = await this.#rehearser.read(steps, linesOf(query, width), setUp);
    return lines.map(readLine) as string[][];
  }
}

/** Not as a subquery, where columns are named by other rules. */
function withoutRows(query: ParsedSql): Sql {
  const clauses = outline(query.tokens);
  // VALUES takes no LIMIT.
  if (clauses.findLast(({ key }) => key === "SELECT" || key === "VALUES")?.key === "VALUES") {
    return compose`SELECT * FROM (${query}) LIMIT 0`;
  }
  const limit = clauses.find(({ key }) => key === "LIMIT");
  return compose`${sliceSql(query, 0, limit?.start)} LIMIT 0`;
}

import { foldName } from "../../../core/sql/ddl.js";
import { bound, compose, type ParsedSql, type Sql, sliceSql } from "../../../core/sql/fragments.js";
import { topLevel } from "../../../core/sql/structure.js";
import type { QueryRunner } from "../driver.js";
import { unsupported } from "./errors.js";
import { targetOf, toQuery } from "./statements.js";
import { changeSchema, type Step } from "./steps.js";

export interface Trigger {
  readonly name: string;
  readonly sql: string;
}

/** Answers questions about the committed schema, unless a transaction's steps have changed it. */
export class Catalog {
  readonly #runner: QueryRunner;
  readonly #names = new Map<string, string[]>();

  constructor(runner: QueryRunner) {
    this.#runner = runner;
  }

  /** The names that D1 would give the columns of a query. */
  async namesOf(steps: readonly Step[], query: ParsedSql): Promise<string[]> {
    refuseChangedSchema(steps);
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
    refuseChangedSchema(steps);
    const query = toQuery(
      compose`SELECT 'trigger', name, sql FROM (SELECT * FROM sqlite_master WHERE type = 'trigger' ORDER BY rowid) UNION ALL SELECT iif(pk AND (SELECT wr FROM pragma_table_list(${bound(table)})), 'key', 'column'), name, '' FROM pragma_table_xinfo(${bound(table)})`,
    );
    const rows = (await this.#runner.raw(query, false)) as string[][];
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
}

function refuseChangedSchema(steps: readonly Step[]): void {
  if (!changeSchema(steps)) return;
  throw unsupported(
    "look up a query's columns after it has changed the schema",
    "Change the schema in a migration, or before the transaction.",
  );
}

/** The query with LIMIT 0. Wrapping it in a subquery would change the names of its columns. */
function withoutRows(query: ParsedSql): Sql {
  const clauses = topLevel(query.tokens);
  // VALUES takes no LIMIT.
  if (clauses.findLast(({ key }) => key === "SELECT" || key === "VALUES")?.key === "VALUES") {
    return compose`SELECT * FROM (${query}) LIMIT 0`;
  }
  const limit = clauses.find(({ key }) => key === "LIMIT");
  return compose`${sliceSql(query, 0, limit?.start)} LIMIT 0`;
}

/** A table or a trigger. */
export interface SchemaObject {
  readonly type: "table" | "trigger";
  readonly name: string;
  /** Folded. A trigger's is the table that it is on. */
  readonly table: string;
  readonly sql: string;
}

/** The committed tables and triggers, oldest first. */
export async function readSchema(runner: QueryRunner, where = "true"): Promise<SchemaObject[]> {
  const statement = `SELECT type, name, lower(tbl_name) AS \`table\`, sql FROM sqlite_master WHERE type IN ('table', 'trigger') AND (${where}) ORDER BY rowid`;
  return (await runner.all({ statement, params: [] })).results as unknown as SchemaObject[];
}

/** The table that a write changes, or the triggers on it. */
export function objectsOn(
  write: ParsedSql,
  type: SchemaObject["type"],
  schema: readonly SchemaObject[],
): SchemaObject[] {
  const table = foldName(targetOf(write)?.name ?? "");
  return schema.filter((each) => each.type === type && each.table === table);
}

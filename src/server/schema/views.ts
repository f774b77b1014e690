import { isDeepStrictEqual } from "node:util";
import { tokenize } from "../../core/sql/tokenize.js";
import type { TableOutline } from "../../modules/orm/drizzle/outline.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";
import { type BuiltTable, unlessRefused } from "./built.js";

/**
 * drizzle-kit may write a field's columns without their tables. That is wrong if SQLite compiles
 * the view to another program once the tables are put back.
 */
export function findMiswrittenFields(
  view: TableOutline,
  built: BuiltTable,
  connection: Connection,
): string[] {
  if (built.type !== "view") return [];
  const query = built.sql.slice(tokenize(built.sql).find(({ key }) => key === "AS")?.end);
  const compile = (sql: string): unknown =>
    unlessRefused(() => connection.prepare(`EXPLAIN ${sql}`).raw().all());

  return (view.expressions ?? []).flatMap(({ name, meant, bare }) => {
    const written = bare.find((each) => query.includes(each));
    if (written === undefined || written === meant) return [];
    const right = compile(query.replaceAll(written, () => meant));
    if (!right || isDeepStrictEqual(compile(query), right)) return [];
    return (
      `${view.name}.${name} reads a column of the wrong table, since drizzle-kit wrote it without the tables' names: ${written}\n` +
      // biome-ignore lint/suspicious/noTemplateCurlyInString: it shows the user's code
      "Compare the columns with ${eq(a, b)}, or wrap the whole field as sql`${sql`…`}`. Then run `npx drizzle-kit generate`."
    );
  });
}

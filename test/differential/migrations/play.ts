import { db } from "flingkit";
import { contents, deploy, emptyDatabase } from "../../portable/migrate/deploy.js";

const column = async (sql: string) => (await db.prepare(sql).raw()).flat();

/** Applies a schema and its rows, then a change, and reports the data before and after. */
export async function play({ create, rows, change, tables }) {
  await emptyDatabase();
  const observe = async () => ({
    data: await contents(...tables, "fired"),
    counters: await column(
      `select name || seq from sqlite_sequence where name in ('${tables.join("','")}') order by 1`,
    ).catch(() => []),
    watchers: await column(
      "select sql from sqlite_master where type in ('trigger', 'view') order by name",
    ),
  });
  const failedSetUp = await deploy({ a: create, b: rows });
  const before = await observe();
  const failure = failedSetUp ?? (await deploy({ a: create, b: rows, c: change }));
  const shape = await column(
    `select m.name || '.' || c.name || c."notnull" || coalesce(c.dflt_value, '') from sqlite_master m, pragma_table_xinfo(m.name) c where m.name glob 't[0-9]' order by 1`,
  );
  return { failure: failure ?? null, before, after: await observe(), shape };
}

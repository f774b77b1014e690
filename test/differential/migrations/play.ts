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

/** Applies a hand-written change: as a migration, or with `isRaw` as wrangler would send it. */
export async function playByHand({ setUp, change, tables, isRaw }) {
  await emptyDatabase();
  const observe = async () => ({
    data: await Promise.all(
      tables.map((name) => db.prepare(`select * from ${name} order by id`).raw()),
    ),
    fired: await column("select name from fired order by 1"),
    schema: await column(
      "select type || name from sqlite_master where tbl_name not glob '_*' and name not glob 'sqlite_*' or name glob '_fling_[es]*' order by 1",
    ),
  });
  await db.exec(setUp);
  const before = await observe();
  const failure = isRaw ? await db.exec(change).then(() => null, String) : await deploy({ change });
  return { failure: failure ?? null, before, after: await observe() };
}

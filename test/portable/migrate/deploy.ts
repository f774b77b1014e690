import { db, migrate } from "flingkit";

const shared = (name: string) => globalThis[Symbol.for("flingkit")][name];

/** Stands for a restart with other code: forgets what was registered, and registers these. */
export function redeploy(migrations: Record<string, string | (() => unknown)> = {}) {
  shared("migrations").length = 0;
  shared("migrated").delete(shared("runtime").host.platform());
  // Until something is registered, flingkit does not look at the ledger.
  shared("runtime").prepare = undefined;
  for (const [name, body] of Object.entries(migrations)) migrate(name, body);
}

/** What the latest `deploy` said of things kept, dropped or skipped. Other warnings are printed. */
export const notices: string[] = [];

/** Restarts with these migrations and lets them run. Gives the failure's message, if there is one. */
export async function deploy(migrations: Record<string, string | (() => unknown)>) {
  const { warn } = console;
  notices.length = 0;
  console.warn = (line) => (/^\w+, line \d+: /.test(line) ? notices.push(line) : warn(line));
  redeploy(migrations);
  const failure = await db
    .prepare("select 1")
    .run()
    .then(
      () => undefined,
      (error) => error.message,
    );
  console.warn = warn;
  redeploy();
  return failure;
}

/** Drops everything but flingkit's tables, whose format each process only checks once. */
export async function emptyDatabase() {
  redeploy();
  const objects = await db
    .prepare(
      "select type, name from sqlite_master where type <> 'index' and name not glob 'sqlite_*' and name not glob '_cf_*' and name not glob '_fling_*' order by type <> 'trigger', type <> 'view', sql not like 'create virtual%', rowid desc",
    )
    .raw();
  const drop = ([type, name]) => `drop ${type} if exists "${name}"`;
  // Each table leaves a stand-in at first, since its children cannot be dropped without a parent.
  const standIn = ([type, name]) =>
    `${drop([type, name])}; create table "${name}" (id primary key)`;
  const drops = [
    ...objects.map((object) => (/^t\d$/.test(object[1]) ? standIn(object) : drop(object))),
    ...objects.map(drop),
  ];
  await db.batch(
    ["pragma defer_foreign_keys = on", ...drops, "pragma defer_foreign_keys = off"].map((sql) =>
      db.prepare(sql),
    ),
  );
}

/** Every row of these tables, with its rowid. */
export async function contents(...tables: string[]) {
  const results = await db.batch(
    tables.map((table) => db.prepare(`select _rowid_ as _rowid, * from "${table}" order by 1`)),
  );
  return Object.fromEntries(tables.map((table, at) => [table, results[at].results]));
}

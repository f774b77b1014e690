import { cpSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { migrate } from "flingkit";
import { describe, expect, test } from "vitest";
import { loadProject } from "../../../dist/core/project/project.js";
import { listMigrations, registered } from "../../../dist/modules/migrate/registry.js";
import { runMigrations } from "../../../dist/modules/migrate/run.js";
import { readStatus } from "../../../dist/modules/migrate/status.js";
import { connect } from "../../../dist/platforms/node/host.js";
import { atEnd, REPO, TestProject } from "../../support/project.js";

const ran = (name: string) =>
  `create table if not exists ran (name); insert into ran values ('${name}');`;
const journal = (...tags: string[]) =>
  JSON.stringify({ entries: tags.map((tag, when) => ({ tag, when })) });

/** A project with these files in its migrations. Each that is only named notes that it has run. */
function folderOf(names: string[], written: Record<string, string> = {}) {
  const files = [...names.map((name) => [name, ran(name)]), ...Object.entries(written)];
  const project = new TestProject(
    Object.fromEntries(files.map(([name, text]) => [`migrations/${name}`, text])),
  );
  const platform = connect(
    { ...loadProject(project.path(".")), dataDir: project.path("data") },
    { durable: false },
  );
  atEnd(() => platform.close());
  registered.length = 0;
  migrate("./migrations");

  const status = () => readStatus(platform.DB, listMigrations());
  const run = async () => {
    const notices: string[] = [];
    await runMigrations(platform, await status(), undefined, (notice) => notices.push(notice));
    const rows = await platform.DB.prepare("select name from ran").raw();
    return { ran: rows.flat(), notices: notices.join("\n") };
  };
  return { project, database: platform.DB, status, run };
}

test.each([
  ["golang-migrate", ["1_a.up.sql", "2_b.up.sql"], ["1_a.down.sql", "2_b.down.sql", "schema.sql"]],
  ["diesel", ["2020-01-02-030405_a/up.sql"], ["2020-01-02-030405_a/down.sql", "all.sql"]],
  ["Prisma", ["20260101000000_a/migration.sql"], ["20260101000000_a/down.sql", "0001_stray.sql"]],
  ["db-migrate", ["1-a-up.sql"], ["1-a-down.sql"]],
  ["yoyo", ["1_a.sql", "2_b.sql"], ["1_a.rollback.sql", "2_b_rollback.sql"]],
  ["Postgrator", ["1.do.a.sql"], ["1.undo.a.sql"]],
  ["Flyway", ["V1__a.sql", "V1_1__b.sql", "V2__c.sql", "V10__d.sql", "R__e.sql"], ["U1__a.sql"]],
  ["wrangler", ["9_a.sql", "10_scale_down.sql", "11_undo_a.sql", "seed.sql"], ["old/x/1_a.sql"]],
  ["camel case", ["1_usersUp.sql"], ["1_usersDown.sql"]],
  ["other pairs", ["1.forward.sql", "2.next.sql"], ["1.reverse.sql", "2.prev.sql"]],
  ["a name that ends in up", ["1_sign_up.sql", "2_reverse_index.sql", "seed.sql"], []],
  ["dates", ["20231231120000_a.sql", "20240101_b.sql"], []],
])("%s: the migrations run in order, and every other file is named", async (_, runs, skips) => {
  const { ran, notices } = await folderOf([...runs, ...skips]).run();
  expect(ran).toEqual(runs);
  const named = notices.match(/migrations\/\S+?\.sql/g) ?? [];
  expect(named.sort()).toEqual(skips.map((name) => `migrations/${name}`).sort());
});

test("drizzle-kit's journal says what runs and in which order, unless a file is given by path", async () => {
  const folder = folderOf(["0000_a.sql", "0001_b.sql", "0001_c.sql", "0002_by_hand.sql"], {
    "meta/_journal.json": journal("0000_a", "0001_c", "0001_b", "0002_lost"),
  });
  const first = await folder.run();
  expect(first.ran).toEqual(["0000_a.sql", "0001_c.sql", "0001_b.sql"]);
  expect(first.notices).toMatch(/does not list them: migrations\/0002_by_hand\.sql/);
  expect(first.notices).toMatch(/do not exist: migrations\/0002_lost\.sql/);

  migrate("./migrations/0002_by_hand.sql");
  const second = await folder.run();
  expect(second.ran).toEqual([...first.ran, "0002_by_hand.sql"]);
  expect(second.notices).not.toContain("by_hand");
});

test.each([
  [["1_a.sql", "2_b.sql", "10_c.sql"], ["2_fill"], ["1_a.sql", "2_b.sql", "2_fill", "10_c.sql"]],
  [["0001_a.sql"], ["9_y", "10_x"], ["0001_a.sql", "10_x", "9_y"]],
  [["20260101_a.sql"], ["999_seed"], ["20260101_a.sql", "999_seed"]],
])("among the files %j, names from code keep their order: %j", async (files, names, order) => {
  const folder = folderOf(files);
  for (const name of names) migrate(name, ran(name));
  expect((await folder.run()).ran).toEqual(order);
});

test.each(["undo.sql", "rollback_0001.sql", "0001_revert_users.sql"])(
  "%s is refused before anything runs",
  async (name) => {
    const folder = folderOf(["0001_add_users.sql", name]);
    await expect(folder.run()).rejects.toThrow(`migrations/${name} is named as if it undoes`);
    expect((await folder.status()).map(({ state }) => state)).toEqual(["pending", "pending"]);
  },
);

test("a folder with SQL files and no migration is an error", async () => {
  await expect(folderOf(["sqlite/1_a.sql"]).run()).rejects.toThrow(
    /none of them is a migration.*migrations\/sqlite\/1_a\.sql/s,
  );
});

test.each([
  ["__diesel_schema_migrations (version)", "('20200102030405')", "2020-01-02-030405_a/up.sql"],
  ["schema_migrations (version)", "('001')", "001_a.sql"],
  ["schema_migrations (version, dirty)", "(2, 0)", "1_a.up.sql"],
  ["_sqlx_migrations (version, success)", "(1, 1), (3000, 0)", "0001_a.sql"],
  ["goose_db_version (version_id, is_applied)", "(0, 1), (1, 1), (3000, 1), (3000, 0)", "1_a.sql"],
  [
    "_prisma_migrations (migration_name, finished_at, rolled_back_at)",
    "('1_a', 1, null), ('30000101000000_b', null, null)",
    "1_a/migration.sql",
  ],
])("what %s lists is not run again", async (ledger, rows, applied) => {
  const next = applied.includes("/") ? "30000101000000_b/up.sql" : "3000_b.sql";
  const folder = folderOf([applied, next]);
  await folder.database.exec(
    `create table ${ledger}; insert into ${ledger.split(" ")[0]} values ${rows}`,
  );
  expect((await folder.run()).ran).toEqual([next]);
});

// Each holds a folder, and the dump of a database that release 0.1 migrated with it.
test("a numbered migration in another language is refused by name, until one takes its place", async () => {
  const others = { "00002_fill.go": "package x", "00002_fill_test.go": "", "embed.go": "" };
  const { run } = folderOf(["00001_a.sql", "00003_c.sql"], others);
  await expect(run()).rejects.toThrow(/cannot run them: migrations\/00002_fill\.go\.\n/);
  migrate("00002_fill", ran("ported"));
  expect((await run()).ran).toEqual(["00001_a.sql", "ported", "00003_c.sql"]);
});

describe("a ledger from 0.1", () => {
  const LAYOUTS = join(REPO, "test/fixtures/releases/0.1/layouts");
  async function upgraded(layout: string) {
    const folder = folderOf([]);
    cpSync(join(LAYOUTS, layout, "migrations"), folder.project.path("migrations"), {
      recursive: true,
    });
    await folder.database.exec(readFileSync(join(LAYOUTS, layout, "dump.sql"), "utf8"));
    const states = async () => [...new Set((await folder.status()).map(({ state }) => state))];
    return { ...folder, states };
  }

  test.each(readdirSync(LAYOUTS))(
    "%s: nothing runs again, changes or is missing",
    async (layout) => {
      const { database, run, states } = await upgraded(layout);
      const stored = () =>
        database.prepare("select * from _migrations union all select name, 0, 0 from ran").raw();
      const before = await stored();
      expect(await states()).toEqual(["applied"]);
      await run();
      expect(await stored()).toEqual(before);
    },
  );

  test("a down file may be deleted, and a new migration with its text still runs", async () => {
    const { project, database, run, states } = await upgraded("pairs");
    project.write({ "migrations/2_b.up.sql": project.read("migrations/1_a.down.sql") });
    rmSync(project.path("migrations/1_a.down.sql"));
    await run();
    expect(await states()).toEqual(["applied"]);
    await expect(database.exec("select * from a")).rejects.toThrow("no such table");
  });
});

import { mkdirSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import Sqlite from "better-sqlite3";
import { afterEach, expect, test, vi } from "vitest";
import { copyDatabase } from "../../../dist/platforms/node/database/copy.js";
import { listSnapshots, replaceDatabase } from "../../../dist/platforms/node/database/snapshots.js";
import { appWith, entry } from "../../support/apps.js";
import { hurry, scribble } from "../../support/damage.js";
import { atEnd, tempFolder } from "../../support/project.js";

afterEach(() => vi.restoreAllMocks());

function database(path: string, value: string, pragmas = "pragma journal_mode = wal") {
  const connection = new Sqlite(path);
  atEnd(() => connection.close());
  return connection.exec(`${pragmas}; create table t (a); insert into t values ('${value}')`);
}

function setUp() {
  const dataDir = tempFolder();
  const source = join(tempFolder(), "source.db");
  const live = database(join(dataDir, "local.db"), "old");
  return { project: { dataDir }, live, source };
}

const values = (connection) => connection.prepare("select a from t").pluck().all();

test("db restore counts the rows that have a value in a new column, and none for a rename", async () => {
  const project = appWith("", { "dump.sql": "create table t (a);" });
  await project.sql("create table t (a); insert into t values (1), (2), (3)");
  await project.fling(["db", "import", "dump.sql", "--yes"]);
  await project.sql(`drop table t; create table t (b, phone, kind default 'x');
    insert into t (b, phone) values (1, '555'), (2, null), (3, null)`);
  expect((await project.fling(["db", "restore"])).stderr).toContain("will lose 1 row,");
});

test("a replacement waits for a lock, and its snapshot has the write that it waited for", async () => {
  const { project, live, source } = setUp();
  database(source, "new");
  live.exec("begin immediate; insert into t values ('late')");
  const replacing = replaceDatabase(project, source, "test");
  await sleep(100);
  live.exec("commit");
  await replacing;
  expect(values(live)).toEqual(["new"]);
  expect(values(new Sqlite(listSnapshots(project)[0].path))).toEqual(["old", "late"]);
});

test("under a lock that stays, a replacement or a copy fails and changes nothing", async () => {
  const { project, live, source } = setUp();
  database(source, "new");
  live.exec("begin immediate");
  hurry();
  await expect(replaceDatabase(project, source, "test")).rejects.toThrow(/local\.db locked/);
  await expect(copyDatabase(source, live.name)).rejects.toThrow(/local\.db locked/);
  expect([values(live), listSnapshots(project)]).toEqual([["old"], []]);
});

test("a live replacement leaves no log behind, whatever the size of its pages", async () => {
  const { project, live, source } = setUp();
  database(source, "new", "pragma page_size = 16384").exec(
    "update t set rowid = 7; create table big as select zeroblob(3000000)",
  );
  await replaceDatabase(project, source, "test");
  expect(statSync(`${live.name}-wal`).size).toBe(0);
  expect(live.prepare("select rowid, a from t").raw().all()).toEqual([[7, "new"]]);
});

test("a source that is missing or damaged replaces nothing", async () => {
  const { project, live, source } = setUp();
  await expect(replaceDatabase(project, source, "test")).rejects.toThrow("There is no database");
  database(source, "new").close();
  scribble(source, 4096);
  await expect(replaceDatabase(project, source, "test")).rejects.toThrow("is damaged");
  expect(values(live)).toEqual(["old"]);
});

test("a damaged database is kept, and mended under a server that has it open", async () => {
  const { project, live, source } = setUp();
  database(source, "new");
  live.pragma("wal_checkpoint(truncate)");
  scribble(live.name, 4096);
  expect(await replaceDatabase(project, source, "test")).toMatch(/local\.db\.corrupt-/);
  expect(values(live)).toEqual(["new"]);
});

test("a row that breaks a CHECK is no damage", async () => {
  const { project, live, source } = setUp();
  database(source, "new");
  live.exec(
    "pragma ignore_check_constraints = on; create table c (a check (a > 0)); insert into c values (0)",
  );
  expect(await replaceDatabase(project, source, "test")).toMatch(/Z-test$/);
  expect(readdirSync(project.dataDir).join()).not.toContain("corrupt");
});

test("db restore refuses a snapshot that has been emptied", async () => {
  const project = appWith("");
  mkdirSync(project.path(".fling/data/snapshots"), { recursive: true });
  const live = database(project.path(".fling/data/local.db"), "old");
  writeFileSync(project.path(".fling/data/snapshots/20260101T000000000Z-before-1.db"), "");
  const { code, stderr } = await project.fling(["db", "restore", "--yes"]);
  expect([code, stderr, values(live)]).toEqual([1, expect.stringContaining("damaged"), ["old"]]);
});

test("db restore goes back to before a failed deploy, however often it was retried", async () => {
  const released = `migrate("0", "create table t (a); insert into t values ('kept')");`;
  const deploy = (second: string) =>
    entry(`${released} migrate("1", "delete from t"); migrate("2", "${second}");`);
  const project = appWith(released);
  const migrate = async () => (await project.fling(["db", "migrate"])).code;
  const offered = async () => (await project.fling(["db", "restore"])).stderr;
  await migrate();
  project.write({ "src/index.ts": deploy("select nope") });
  expect([await migrate(), await migrate(), await migrate()]).toEqual([1, 1, 1]);
  expect(await offered()).toContain("Z-before-1.");

  // Once the deploy has been mended, the newest snapshot undoes the mend.
  project.write({ "src/index.ts": deploy("select 1") });
  expect(await migrate()).toBe(0);
  expect(await offered()).toContain("Z-before-2.");
});

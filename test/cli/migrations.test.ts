import { readdirSync, renameSync, rmSync, utimesSync } from "node:fs";
import { expect, test } from "vitest";
import { appWith, OUR_STACK } from "../support/apps.js";
import { eventually, TestProject } from "../support/project.js";
import { buildAndBoot } from "../support/workerd.js";

const APP = `migrate("./migrations");
  app.get("/", async (c) => c.json(await db.prepare(c.req.query("sql") ?? "select * from t").raw()));`;
const states = async (project: TestProject) =>
  JSON.parse((await project.fling(["db", "status", "--json"])).stdout).map(
    ({ name, state }) => `${name} ${state}`,
  );

test("files apply as people save them, on both runtimes", async () => {
  const insert = (word: string) => `insert into t values ('${word}é\r\n');\r\n`;
  const project = appWith(APP, {
    "migrations/0000_t.SQL": "\uFEFFcreate table t (a);",
    "migrations/0001_le.sql": Buffer.from(`\uFEFF${insert("le")}`, "utf16le"),
    "migrations/0002_be.sql": Buffer.from(`\uFEFF${insert("be")}`, "utf16le").swap16(),
    "migrations/0004_nested/migration.sql": insert("nested"),
    "migrations/._0001_le.sql": "junk",
    "migrations/README.md": "junk",
  });
  const expected = ["le", "be", "nested"].map((word) => [`${word}é\n`]);
  for (const server of [await project.serve(), await buildAndBoot(project)]) {
    expect(await (await server.fetch("/")).json()).toEqual(expected);
  }

  project.write({
    "migrations/0005_latin.sql": Buffer.from("\ninsert into t values ('café');", "latin1"),
  });
  expect((await project.fling(["db", "migrate"])).stderr).toContain(
    "migrations/0005_latin.sql is not valid UTF-8 text (line 2)",
  );
  project.write({ "migrations/0005_latin.sql": Buffer.from(insert("unmarked"), "utf16le") });
  expect((await project.fling(["db", "migrate"])).stderr).toContain("without a byte-order mark");
  project.write({ "migrations/0005_latin.sql": "", "migrations/0004_nested.sql": "" });
  expect((await project.fling(["build"])).stderr).toContain(
    'Two migrations are named "0004_nested"',
  );
});

test("racing processes run each migration once", async () => {
  const project = appWith(
    `${APP} migrate("0001_slow", async () => { await db.exec("insert into t values (1)"); await new Promise((go) => setTimeout(go, 1500)); });`,
    {
      "migrations/0000_t.sql": "create table t (a);",
      "migrations/0002_more.sql": "insert into t values (2);",
    },
  );
  const runs = await Promise.all([1, 2, 3].map(() => project.fling(["db", "migrate"])));
  expect(runs.map(({ code }) => code)).toEqual([0, 0, 0]);
  expect(runs.flatMap(({ stderr }) => stderr.match(/Applied migration/g) ?? [])).toHaveLength(3);
  expect(await project.sql("select * from t")).toEqual([{ a: 1 }, { a: 2 }]);
});

test("a Worker checks with one query when cold and none when warm, and answers 503 while a migration fails", async () => {
  const counting = `
    import { env } from "cloudflare:workers";
    const binding = Object.getPrototypeOf(env.DB);
    const { prepare } = binding;
    globalThis.prepared = 0;
    binding.prepare = function (sql) { globalThis.prepared++; return prepare.call(this, sql); };`;
  const project = appWith(
    `${APP} import "counter"; app.get("/count", (c) => c.json(globalThis.prepared));`,
    {
      "migrations/0000_t.sql": "create table t (a);",
      "node_modules/counter/package.json":
        '{ "type": "module", "exports": { "workerd": "./count.js", "default": "./none.js" } }',
      "node_modules/counter/count.js": counting,
      "node_modules/counter/none.js": "",
    },
  );
  const restart = async (previous?) => {
    await previous?.miniflare.dispose();
    return buildAndBoot(project, { d1Persist: project.path("d1") });
  };
  let worker = await restart();
  await worker.fetch("/");
  worker = await restart(worker);
  expect([
    await (await worker.fetch("/count")).json(),
    await (await worker.fetch("/count")).json(),
  ]).toEqual([1, 1]);

  project.write({ "migrations/0001_bad.sql": "select 1;\nselect nope;" });
  worker = await restart(worker);
  for (const _ of [1, 2]) {
    const response = await worker.fetch("/count");
    expect([response.status, await response.text()]).toEqual([503, "Service Unavailable"]);
  }
  await eventually(() => expect(worker.log()).toContain("At: migrations/0001_bad.sql:2"));
});

test("an edited or missing file stops start and status; dev goes on; --repair accepts it", async () => {
  const project = appWith(APP, {
    "migrations/0000_t.sql": "create table t (a);",
    "migrations/0001_x.sql": "select 1;",
  });
  expect(await states(project)).toEqual(["0000_t pending", "0001_x pending"]);
  await project.fling(["db", "migrate"]);
  project.write({ "migrations/0000_t.sql": "create table t (a, b);" });
  rmSync(project.path("migrations/0001_x.sql"));

  for (const args of [
    ["start", "--port", "0"],
    ["db", "status"],
  ]) {
    const { code, stderr } = await project.fling(args);
    expect(code).toBe(1);
    expect(stderr).toMatch(
      /migrations\/0000_t\.sql was changed after it was applied\n.*0001_x was applied, and is missing/,
    );
    expect(stderr).not.toMatch(OUR_STACK);
  }
  const dev = await project.serve("dev");
  expect(dev.stderr).toContain("fling db reset");
  await dev.stop();

  await project.fling(["db", "migrate", "--repair", "--yes"]);
  expect(await states(project)).toEqual(["0000_t applied"]);
});

test("Drizzle's own ledger is matched by the journal's time, and a move to the new layout reruns nothing", async () => {
  const project = appWith(APP, {
    "migrations/0000_t.sql": "-- edited since\ncreate table t (a);",
    "migrations/meta/_journal.json": JSON.stringify({
      entries: [{ tag: "0000_t", when: 1700000000123 }],
    }),
  });
  await project.sql(
    "create table t (a); create table __drizzle_migrations (id, hash, created_at); insert into __drizzle_migrations values (1, 'old', 1700000000123)",
  );
  expect((await project.fling(["db", "migrate"])).stderr).toBe("The database is up to date.\n");

  project.write({ "migrations/20231114221320_t/snapshot.json": "{}" });
  renameSync(
    project.path("migrations/0000_t.sql"),
    project.path("migrations/20231114221320_t/migration.sql"),
  );
  rmSync(project.path("migrations/meta"), { recursive: true });
  expect(await states(project)).toEqual(["20231114221320_t applied"]);
});

// drizzle-kit 0.31 leaves out RENAME COLUMN when it also rebuilds the table. Only its snapshot tells.
const RENAME_AND_REBUILD = {
  "migrations/0000_t.sql":
    "create table t (id integer primary key, name text, old text); create table gone (a); create index by_hand on t (id); insert into t values (1, 'kept', 'x'); insert into gone values (1), (2);",
  "migrations/0001_change.sql":
    'DROP TABLE `gone`;\nPRAGMA foreign_keys=OFF;\nCREATE TABLE `__new_t` (`id` integer PRIMARY KEY NOT NULL, `title` text NOT NULL);\nINSERT INTO `__new_t`("id", "title") SELECT "id", "title" FROM `t`;\nDROP TABLE `t`;\nALTER TABLE `__new_t` RENAME TO `t`;\nPRAGMA foreign_keys=ON;',
  "migrations/meta/0001_snapshot.json": JSON.stringify({
    tables: { t: { columns: { id: {}, title: {} } } },
    _meta: { columns: { '"t"."name"': '"t"."title"' } },
  }),
};

test("a rename that drizzle-kit left out of a rebuild keeps its data in workerd", async () => {
  const worker = await buildAndBoot(appWith(APP, RENAME_AND_REBUILD));
  expect(await (await worker.fetch("/")).json()).toEqual([[1, "kept"]]);
});

test("another branch's snapshot of the same number is not believed", async () => {
  const theirs = JSON.stringify({
    tables: { t: { columns: { id: {}, name: {}, old: {} } } },
    _meta: {},
  });
  const project = appWith(APP, {
    ...RENAME_AND_REBUILD,
    "migrations/meta/0001_snapshot.json": theirs,
  });
  expect((await project.fling(["db", "migrate"])).stderr).toContain("which may be a rename");
  expect(await project.sql("select name from t")).toEqual([{ name: "kept" }]);
});

test("columns that drizzle-kit adds to a table with rows get their rules and defaults", async () => {
  const schema = (more: string) => `
    import { sql } from "drizzle-orm";
    import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
    export const users = sqliteTable("users", { id: integer().primaryKey() });
    export const t = sqliteTable("t", { title: text().unique(), ${more} });`;
  const project = appWith(`${APP} migrate("./migrations/0000_rows.sql");`, {
    "schema.ts": schema(""),
  });
  const generate = (name: string) =>
    project.drizzleKit([
      "generate",
      "--dialect",
      "sqlite",
      "--schema",
      "schema.ts",
      "--out",
      "migrations",
      "--name",
      name,
    ]);
  await generate("a");
  project.write({
    "migrations/0000_rows.sql": "insert into users values (1), (2); insert into t values ('x');",
    "schema.ts": schema(`made: integer().notNull().default(sql\`(unixepoch())\`),
      owner: integer().notNull().default(1).references(() => users.id, { onDelete: "cascade" }),
      editor: integer().references(() => users.id, { onDelete: "set null" })`),
  });
  await generate("b");

  for (const server of [await project.serve(), await buildAndBoot(project)]) {
    const ask = async (sql: string) =>
      (await server.fetch(`/?sql=${encodeURIComponent(sql)}`)).json();
    expect(
      await ask(
        "update t set editor = 2; delete from users where id = 2; select title, made > 0, owner, editor from t",
      ),
    ).toEqual([["x", 1, 1, null]]);
    expect(await ask("delete from users; select count(*) from t")).toEqual([[0]]);
  }
});

test("every command names the files that it skips, and --dry-run what is kept", async () => {
  const project = appWith(APP, {
    "migrations/9_a/up.sql": `create table t (id integer primary key); insert into t values (1);
      create table c (t references t on delete cascade); insert into c values (1);`,
    "migrations/9_a/down.sql": "drop table c; drop table t;",
    "migrations/10_b/up.sql": `pragma journal_mode = wal; create table n (id integer primary key, b default 2);
      insert into n (id) select id from t; drop table t; alter table n rename to t;`,
  });
  const { stdout } = await project.fling(["db", "migrate", "--dry-run"]);
  expect(stdout).toMatch(/9_a\/down\.sql.*up\.sql:1: skipped PRAGMA.*up\.sql:2: kept the rows/s);
  for (const args of [["db", "migrate"], ["db", "status"], ["build"]])
    expect((await project.fling(args)).stderr).toContain("migrations/9_a/down.sql");
  expect(await states(project)).toEqual(["9_a applied", "10_b applied"]);
  expect(await (await (await buildAndBoot(project)).fetch("/")).json()).toEqual([[1, 2]]);
});

test("--dry-run sees a table that is renamed away and made anew as one table", async () => {
  const project = appWith(APP, {
    "migrations/1_a.sql":
      "alter table t rename to old; create table t (a); insert into t select a from old; drop table old;",
  });
  await project.sql("create table t (a, b); insert into t values (1, 2)");
  const { stdout } = await project.fling(["db", "migrate", "--dry-run", "--json"]);
  expect(JSON.parse(stdout)).toMatchObject({
    tables: [{ name: "t", before: 1, after: 1 }],
    dropped: { tables: [], columns: ["t.b"] },
  });
});

test("--dry-run says when it had no data to try the migrations on", async () => {
  const project = appWith(APP, { "migrations/1_a.sql": "create table t (a);" });
  const dryRun = async () => (await project.fling(["db", "migrate", "--dry-run"])).stderr;
  const warning = `${project.path(".fling/data/local.db")} has no tables yet`;
  expect(await dryRun()).toContain(warning);
  expect(await dryRun()).toContain("FLING_DIR");
  await project.sql("create table other (a)");
  expect(await dryRun()).not.toContain(warning);
});

test("a squashed history is accepted by name", async () => {
  const project = appWith(APP, {
    "migrations/0000_a.sql": "create table t (a);",
    "migrations/0001_b.sql": "alter table t add b;",
  });
  await project.fling(["db", "migrate"]);
  rmSync(project.path("migrations"), { recursive: true });
  project.write({
    "migrations/0000_all.sql": "create table t (a, b);",
    "migrations/0001_new.sql": "alter table t add c;",
  });
  expect(
    (await project.fling(["db", "migrate", "--mark-applied", "0000_all", "--yes"])).stderr,
  ).toContain("Still to run: 0001_new.");
  expect(await states(project)).toEqual(["0000_all applied", "0001_new pending"]);
});

test("--dry-run shows what would be lost; a snapshot is taken first; restore and reset use it", async () => {
  const { "migrations/0000_t.sql": first, ...change } = RENAME_AND_REBUILD;
  const project = appWith(APP, { "migrations/0000_t.sql": first });
  await project.fling(["db", "migrate"]);
  project.write(change);

  const { stdout } = await project.fling(["db", "migrate", "--dry-run"]);
  expect(stdout).toMatch(
    /gone +2 +-\nt +1 +1\n\nWould drop tables: gone\n\nWould drop columns: t\.old\n.*kept the index by_hand/s,
  );
  expect(await states(project)).toEqual(["0000_t applied", "0001_change pending"]);

  const server = await project.serve();
  const rowsNow = async () =>
    (await server.fetch("/", { headers: { connection: "close" } })).json();
  expect(await rowsNow()).toEqual([[1, "kept"]]);
  expect((await project.fling(["db", "restore"])).stderr).toMatch(
    /before-0001_change\.\nAdd --yes/,
  );
  await project.fling(["db", "restore", "--yes"]);
  expect(await rowsNow()).toEqual([[1, "kept", "x"]]);

  await project.sql("insert into t values (2, 'mine', '')");
  expect((await project.fling(["db", "reset"])).code).toBe(1);
  await project.fling(["db", "reset", "--yes"]);
  expect(await rowsNow()).toEqual([[1, "kept"]]);
  await project.fling(["db", "restore", "before-reset", "--yes"]);
  expect(await rowsNow()).toHaveLength(2);
  expect((await project.fling(["db", "path"])).stdout).toBe(
    `${project.path(".fling/data/local.db")}\n`,
  );
});

test("reset refuses migrations that cannot build a database, and changes nothing", async () => {
  const project = appWith(
    `migrate("./migrations");
    migrate("5_code", async () => { console.log("ran"); await db.exec("create table made (a)"); });`,
    {
      "migrations/1_t.sql": "create table t (a);",
      "migrations/6_fill.sql": "insert into made values (1);",
    },
  );
  const reset = () => project.fling(["db", "reset", "--yes"]);
  // A function is not tried beforehand, and so neither is the SQL that may rest on it.
  expect(await reset()).toMatchObject({ code: 0, stdout: "ran\n" });
  await project.sql("insert into t values ('mine')");
  const files = () => readdirSync(project.path(".fling/data"), { recursive: true });
  const before = files();

  for (const [file, sql, reason] of [
    ["migrations/0_early.sql", "alter table t add b;", "no such table: t"],
    ["migrations/7_u.sql", "create table u (a);\n-- to undo this\ndrop table u;", "undoes"],
  ]) {
    project.write({ [file]: sql });
    const { code, stderr } = await reset();
    expect(await project.sql("select a from t")).toEqual([{ a: "mine" }]);
    expect([code, stderr]).toEqual([1, expect.stringContaining(reason)]);
    expect(stderr).toContain("The database was not reset");
    rmSync(project.path(file));
  }
  expect(files()).toEqual(before);
});

test("the last five snapshots are kept, and a migration that keeps failing uses only one", async () => {
  const project = new TestProject({
    "script.ts": `import { db, migrate } from "flingkit";
      migrate("0", "create table t (a)");
      for (let n = 1; n < 8; n++) { migrate(String(n), "select " + n); await db.exec("select 1"); }
      migrate("8", "select nope");
      for (let n = 0; n < 3; n++) { migrate("9" + n, ""); await db.exec("select 1").catch(() => {}); }`,
  });
  await project.tsx("script.ts");
  const labels = readdirSync(project.path(".fling/data/snapshots"))
    .sort()
    .map((file) => file.replace(/^\w+-/, ""));
  expect(labels).toEqual([4, 5, 6, 7, 8].map((n) => `before-${n}.db`));
});

test("the snapshot from before a drop outlives the usual five, for 30 days", async () => {
  const project = new TestProject({
    "script.ts": `import { db, migrate } from "flingkit";
      const steps = ["create table t (a, b); insert into t values (1, 2)", "alter table t drop b"];
      for (let n = 0; n < Number(process.env.STEPS); n++) { migrate("0" + n, steps[n] ?? "select " + n); await db.exec("select 1"); }`,
  });
  const run = async (STEPS: string) => (await project.tsx("script.ts", { env: { STEPS } })).stderr;
  const folder = project.path(".fling/data/snapshots");
  const kept = () => readdirSync(folder).filter((file) => file.includes("before-01"));
  expect(await run("8")).toMatch(/dropped the column t\.b.* 1 row.*before-01.* 30 days/);
  expect(kept()).toHaveLength(2);
  const longAgo = new Date(Date.now() - 31 * 86_400_000);
  for (const file of kept()) utimesSync(`${folder}/${file}`, longAgo, longAgo);
  await run("9");
  expect(kept()).toEqual([]);
});

test("with only drizzle-kit's config for a schema, both runtimes keep its columns and tell its indexes from others", async () => {
  const schema = (title: string, more = "") => `
    import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
    export const t = sqliteTable("t", { id: integer().primaryKey(), title: text()${title}, ${more} });`;
  const project = appWith(APP, {
    "schema.ts": schema(".unique()"),
    "drizzle.config.ts":
      'export default { dialect: "sqlite", schema: "schema.ts", out: "migrations" };',
  });
  const generate = (...args: string[]) => project.drizzleKit(["generate", "--name", ...args]);
  await generate("a");
  await generate("b", "--custom");
  project.write({
    "migrations/0001_b.sql":
      "create unique index custom on t (title, id); insert into t values (1, 'x');",
    "schema.ts": schema(".notNull()"),
  });
  await generate("c");
  await project.fling(["db", "migrate"]);
  const indexes = "select name from sqlite_master where type = 'index' and tbl_name = 't'";
  expect(await project.sql(indexes)).toEqual([{ name: "custom" }]);

  await generate("d", "--custom");
  project.write({
    "migrations/0003_d.sql": "alter table t drop title; alter table t add title text;",
  });
  const refusal = "would lose the column t.title";
  expect((await project.fling(["db", "migrate"])).stderr).toContain(refusal);
  const worker = await buildAndBoot(project);
  expect((await worker.fetch("/")).status).toBe(503);
  await eventually(() => expect(worker.log()).toContain(refusal));
});

test("dev warns when the schema is ahead of the migrations, and drizzle-kit sees only the app's tables", async () => {
  const project = TestProject.example();
  project.link("better-sqlite3");
  const schema = project.read("schema/notes.ts");
  project.write({ "schema/notes.ts": schema.replace('.default("")', '.default("…")') });
  const dev = await project.serve("dev");
  await dev.waitFor(/no migration makes: notes\.\nRun `npx drizzle-kit generate`/);
  await dev.stop();

  project.write({
    "pull.config.ts":
      'import config from "./drizzle.config"; export default { ...config, out: "pulled" };',
  });
  await project.drizzleKit(["pull", "--config", "pull.config.ts"]);
  expect(project.read("pulled/schema.ts")).toContain('sqliteTable("notes"');
  expect(project.read("pulled/schema.ts")).not.toMatch(/_migrations|_fling_/);
});

import Sqlite from "better-sqlite3";
import { openDatabase } from "flingkit/node";
import { expect, test } from "vitest";
import { TestProject, tempFolder } from "../support/project.js";

test("a plain tsx script uses the ORM with no set-up, after migrations, and exits by itself", async () => {
  const project = TestProject.example();
  project.write({
    "scripts/seed.ts": `
      import { createOrm, db, migrate } from "flingkit";
      import * as schema from "../schema";
      migrate("./migrations");
      await createOrm(schema).insert(schema.notes).values({ title: "Seeded" });
      console.log(await db.prepare("select title from notes").first("title"));`,
  });
  expect(await project.tsx("seed.ts", { cwd: "scripts" })).toMatchObject({
    code: 0,
    stdout: "Seeded\n",
  });
  expect(await project.sql("select title from notes")).toEqual([{ title: "Seeded" }]);
});

test("serve runs the app from the user's own entry, and close lets the process end", async () => {
  const project = new TestProject({
    "main.ts": `
      import { app, db, migrate } from "flingkit";
      import { serve } from "flingkit/node";
      migrate("001", "create table t (a); insert into t values (7)");
      app.get("/", async (c) => c.json(await db.prepare("select a from t").first()));
      const server = await serve({ port: 0, host: "127.0.0.1" });
      console.log(await (await fetch(server.url)).text());
      await server.close();`,
  });
  expect(await project.tsx("main.ts")).toMatchObject({ code: 0, stdout: '{"a":7}\n' });
});

test("openDatabase sees a change of schema made by another connection", async () => {
  const path = `${tempFolder()}/nested/data.db`;
  const database = openDatabase(path);
  await database.exec("create table t (a); insert into t values (1)");
  const all = database.prepare("select * from t");
  expect(await all.first()).toEqual({ a: 1 });

  new Sqlite(path)
    .exec("alter table t add column b default 2; alter table t rename a to c")
    .close();
  expect(await all.first()).toEqual({ c: 1, b: 2 });
  expect(await all.raw({ columnNames: true })).toEqual([
    ["c", "b"],
    [1, 2],
  ]);
  database.close();
});

test("statements still work once the cache has turned over", async () => {
  const database = openDatabase(":memory:");
  for (const n of [...new Array(1200).keys(), 0]) {
    expect(await database.prepare(`select ${n} as n`).first("n")).toBe(n);
  }
});

test('target "node" lifts the limits, but not the ban on raw transactions', async () => {
  const database = openDatabase(":memory:", { target: "node" });
  const values = new Array(500).fill(1);
  const sql = `select power(2, 3) in (${values.map(() => "?")}) as found`;
  expect(
    await database
      .prepare(sql)
      .bind(...values)
      .first("found"),
  ).toBe(0);
  await database.exec("create temp table t (a)");
  await database.prepare("vacuum").run();
  await expect(database.prepare("begin").run()).rejects.toMatchObject({ code: "RAW_TRANSACTION" });
});

import { app, db, migrate } from "flingkit";
import { expect, test, vi } from "vitest";
import { logOf, rows } from "../support.js";

app.get("/", (c) => c.text("served"));

test("migrations run in name order, each once, before the first query", async () => {
  migrate("003_third", "insert into steps values ('third')");
  migrate("002_second", async () => {
    await db.prepare("insert into steps values ('second')").run();
  });
  migrate(
    "001_first",
    "create table steps (\n  name text\n);\ninsert into steps values ('first');",
  );

  expect(await rows("select name from steps")).toEqual([["first"], ["second"], ["third"]]);
  migrate("004_fourth", "insert into steps values ('fourth')");
  expect(await rows("select count(*) from steps")).toEqual([[4]]);
  expect(await rows("select name from _migrations order by name")).toEqual([
    ["001_first"],
    ["002_second"],
    ["003_third"],
    ["004_fourth"],
  ]);
});

test("a second migration of one name, or one without a body, is refused at once", () => {
  expect(() => migrate("001_first", "select 1")).toThrow('Two migrations are named "001_first"');
  expect(() => migrate("005", undefined)).toThrow("wrong arguments");
});

test("a failure is reported, stops requests, and is tried again", async () => {
  let isFixed = false;
  migrate("005_fine", "insert into steps values ('fifth')");
  migrate("006_flaky", async () => {
    if (!isFixed) await db.prepare("alter table steps add column name text").run();
  });

  const log = await logOf(async () => expect((await app.request("/")).status).toBe(503));
  expect(log).toContain(
    `${"=".repeat(60)}\n  MIGRATION FAILED: 006_flaky\n  ${"=".repeat(60)}\n  Type: SqliteError\n`,
  );
  expect(log).toMatch(
    /Message: duplicate column name: name.*\n {2}Code: SQLITE_ERROR\n\n {2}Stack trace:\n/,
  );
  expect(log).toContain("order.test.ts");
  await expect(rows("select 1")).rejects.toMatchObject({ code: "MIGRATION_FAILED" });

  isFixed = true;
  await logOf(() =>
    vi.waitFor(async () => expect(await (await app.request("/")).text()).toBe("served"), 10_000),
  );
  expect(await rows("select count(*) from steps where name = 'fifth'")).toEqual([[1]]);
});

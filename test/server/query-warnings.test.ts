import { expect, test } from "vitest";
import { appWith } from "../support/apps.js";

const project = appWith(`
  migrate("001", \`create table big (id integer primary key, name text); create table small (name text);
    with recursive n(i) as (select 1 union all select i + 1 from n limit 2000) insert into big select i, i from n;\`);
  const QUERIES = {
    scan: "select * from big as b where b.name = ?",
    keyed: "select * from big where id = ?",
    small: "select * from small where name = ?",
    page: "select *, ? from big order by id desc limit 20",
    nested: "select (select count(*) from (select * from big b where b.id = 1 order by name limit 2) b), ?",
  };
  app.get("/many", async (c) => {
    for (let n = 0; n < 60; n++) await db.prepare(QUERIES.keyed).bind(n).first();
    return c.text("ok");
  });
  app.get("/:name", async (c) => c.json(await db.prepare(QUERIES[c.req.param("name")]).bind("hunter2").first()));`);

async function logAfter(command: "dev" | "start", paths: string[]) {
  const server = await project.serve(command);
  for (const path of paths) expect((await server.fetch(path)).status).toBe(200);
  await server.stop();
  return server.stderr;
}

test("dev warns once of a full scan, and of too many queries", async () => {
  const log = await logAfter("dev", [
    "/scan",
    "/scan",
    "/keyed",
    "/small",
    "/page",
    "/nested",
    "/many",
  ]);
  expect(log.match(/Full scan of \w+/g)).toEqual(["Full scan of big"]);
  expect(log).toContain("  select * from big as b where b.name = ?\n    SCAN b\n");
  expect(log.match(/GET \/\w+ made more than 50 queries/g)).toEqual([
    "GET /many made more than 50 queries",
  ]);
  expect(log).not.toContain("hunter2");
});

test("start does not", async () => {
  expect(await logAfter("start", ["/scan", "/many"])).not.toMatch(/scan|queries/);
});

test("db explain shows a plan and runs nothing", async () => {
  const { stdout } = await project.fling([
    "db",
    "explain",
    "delete from big where id in (select name from small where name = ?)",
  ]);
  expect(stdout).toMatch(
    /^SEARCH big USING INTEGER PRIMARY KEY.*\nLIST SUBQUERY \d\n {2}SCAN small\n/,
  );
  expect((await project.fling(["db", "explain", "select 1; delete from big"])).code).toBe(1);
  expect(await project.sql("select count(*) as n from big")).toEqual([{ n: 2000 }]);
});

// A search index through the commands that move data, locally and against the stand-in.
import { expect, test } from "vitest";
import { appWith, entry } from "../../support/apps.js";
import { CloudProject } from "../../support/cloudflare/deployed.js";

const code = (column: string) => `
  import { sqliteTable, text } from "drizzle-orm/sqlite-core";
  import { fullText } from "flingkit";
  migrate("./migrations");
  const notes = sqliteTable("notes", { id: text().primaryKey(), body: text("${column}") });
  const orm = createOrm({ notes });
  const search = fullText(notes, [notes.body]);
  app.get("/", async (c) => c.text((await orm.select().from(notes).where(search.matches("emile"))).map(({ id }) => id).sort().join("")));`;
const FIRST = {
  "migrations/1.sql":
    "create table notes (id text primary key, body text); insert into notes values ('a', 'Émile'), ('b', 'other');",
};
const RENAME = {
  "migrations/2.sql": "alter table notes rename body to text;",
  "src/index.ts": entry(code("text")),
};
const UNDECLARED = { "src/index.ts": entry('migrate("./migrations");') };
const PARTS = "select count(*) as n from sqlite_master where name glob '_fling_search_*'";

test("on Node: a restore, a dump, a rename and a script, and then no declaration", async () => {
  const project = appWith(code("body"), FIRST);
  const ok = async (...args: string[]) => {
    const result = await project.fling(args);
    expect(result.code, result.stderr).toBe(0);
    return result;
  };
  let server = await project.serve();
  const found = async () => (await server.fetch("/")).text();
  await ok("backup", "one.tar");
  const dump = (await ok("db", "export")).stdout;
  expect(dump).not.toContain("_fling_search");
  await ok("db", "sql", "update notes set body = 'emile'");
  expect(await found()).toBe("ab");
  await ok("restore", "one.tar", "--yes");
  expect(await found()).toBe("a");

  project.write({ "dump.sql": dump.replace("'other'", "'EMILE'") });
  await ok("db", "import", "dump.sql", "--yes");
  expect(await found()).toBe("ab");

  project.write({ "script.ts": entry('migrate("./migrations"); await db.exec("select 1");') });
  expect((await project.tsx("script.ts")).code).toBe(0);
  expect(await project.sql(PARTS)).not.toEqual([{ n: 0 }]);

  await server.stop();
  project.write(RENAME);
  expect((await ok("db", "migrate", "--dry-run")).stdout).not.toContain("_fling_search");
  server = await project.serve();
  expect([await found(), server.stderr.includes("_fling_search")]).toEqual(["ab", false]);

  await server.stop();
  project.write(UNDECLARED);
  await ok("db", "migrate");
  expect(await project.sql(PARTS)).toEqual([{ n: 0 }]);
});

test("on Cloudflare: a restore and a rename, and then no declaration", async () => {
  const project = await CloudProject.create({ ...FIRST, "src/index.ts": entry(code("body")) });
  const found = async () => (await project.cloud.fetch("/")).text();
  await project.ok(["push"]);
  await project.ok(["backup", "one.tar", "--prod"]);
  await project.cloud.sql("update notes set body = 'emile'");
  expect(await found()).toBe("ab");
  await project.ok(["restore", "one.tar", "--prod", "--yes"]);
  expect(await found()).toBe("a");

  project.write(RENAME);
  await project.ok(["push", "--yes"]);
  expect(await found()).toBe("a");

  project.write(UNDECLARED);
  await project.ok(["push"]);
  expect(await project.cloud.sql(PARTS)).toEqual([[0]]);
});

import { expect, test } from "vitest";
import { TestProject } from "../support/project.js";

const tables = (at: string, more = "") => `
  import { gte, sql } from "drizzle-orm";
  import { check, integer, sqliteTable } from "drizzle-orm/sqlite-core";
  export const posts = sqliteTable(
    "posts",
    { authorId: integer(), at: integer({ mode: "timestamp" })${at} },
    (t) => [${more}],
  );`;

/** An app on stock Drizzle, whose schema only drizzle-kit's config tells of. */
const STOCK = {
  "drizzle.config.ts": `process.env.FROM_CONFIG = "1";
    export default { dialect: "sqlite", schema: "./src/tables.ts", out: "./migrations", casing: "snake_case" };`,
  "src/index.ts": `import { migrate } from "flingkit"; import "./tables"; migrate("./migrations");
    process.on("exit", () => process.env.FROM_CONFIG && console.error("The config leaked"));`,
  "migrations/0000_posts.sql": "create table posts (author_id integer, at integer);",
};

test("the example has no slips", async () => {
  const { code, stderr } = await TestProject.example().fling(["build"]);
  expect([code, stderr]).toEqual([0, expect.stringMatching(/^Built a Worker.*\nRun it with.*\n$/)]);
});

test("every command names the slips in a schema given to createOrm, and goes on", async () => {
  const project = new TestProject({
    "src/tables.ts": tables(".default(sql`CURRENT_TIMESTAMP`)"),
    "src/index.ts": `import { createOrm, migrate } from "flingkit";
      import * as schema from "./tables";
      migrate("0000_posts", "create table posts (author_id integer, at integer)");
      createOrm(schema);`,
  });
  const named = /posts\.at holds seconds.*no posts\.authorId, but has author_id.*"snake_case"/s;
  for (const command of [["build"], ["push", "--dry-run"]]) {
    const { code, stderr } = await project.fling(command);
    expect([code, stderr]).toEqual([0, expect.stringMatching(named)]);
  }
  const dev = await project.serve("dev");
  await dev.waitFor(named);
  await dev.stop();
});

test("a ? that drizzle-kit wrote is explained by every command, though its migration fails", async () => {
  const project = new TestProject({
    ...STOCK,
    "drizzle.config.ts": STOCK["drizzle.config.ts"].replace("./migrations", "./generated"),
    "src/index.ts": STOCK["src/index.ts"].replace("./migrations", "./generated"),
    "src/tables.ts": tables("", 'check("known", gte(t.authorId, 0))'),
  });
  await project.drizzleKit(["generate"]);
  const named = /The check known of posts binds a value.*"author_id" >= \?/;

  const build = await project.fling(["build"]);
  expect([build.code, build.stderr]).toEqual([0, expect.stringMatching(named)]);
  expect(build.stderr).toContain("columns were not checked");
  const push = await project.fling(["push", "--dry-run"]);
  expect([push.code, push.stderr]).toEqual([1, expect.stringMatching(named)]);
  expect(push.stderr + build.stderr).not.toContain("The config leaked");
  const dev = project.spawnFling(["dev", "--port", "0"]);
  await dev.waitFor(named);
  await dev.stop();
});

test("dev names a slip once, and follows the schema's files", async () => {
  const project = new TestProject({ ...STOCK, "src/tables.ts": tables(".defaultNow()") });
  const dev = await project.serve("dev");
  await dev.waitFor(/posts\.at holds seconds/);
  project.write({ "src/tables.ts": tables(".defaultNow(), likes: integer()") });
  await dev.waitFor(/has no posts\.likes/);
  expect(dev.stderr.match(/posts\.at holds/g)).toHaveLength(1);
  await dev.stop();
});

test("build runs a migration that is a function only if a column may come from it", async () => {
  const project = new TestProject({
    ...STOCK,
    "src/tables.ts": tables(""),
    "src/index.ts": `import { db, migrate } from "flingkit";
      migrate("./migrations");
      migrate("0001_likes", async () => {
        console.error("It ran");
        await db.exec("alter table posts add likes integer");
      });`,
  });
  expect((await project.fling(["build"])).stderr).toMatch(/^Built/);
  project.write({ "src/tables.ts": tables(", likes: integer()") });
  expect((await project.fling(["build"])).stderr).toMatch(/^It ran\nBuilt/);
});

test("a config that does not load is no obstacle", async () => {
  const project = new TestProject({
    ...STOCK,
    "src/tables.ts": tables(""),
    "drizzle.config.ts": 'console.error("No URL"); process.exit(1);',
  });
  expect(await project.fling(["build"])).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/^Built/),
  });
});

import { existsSync } from "node:fs";
import { describe, expect, test } from "vitest";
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

test("the example's schema is right", async () => {
  const { code, stderr } = await TestProject.example().fling(["build"]);
  expect([code, stderr]).toEqual([0, expect.stringMatching(/^Built a Worker.*\nRun it with.*\n$/)]);
});

describe("an app with each kind of fault", () => {
  const schema = ({ now, price, theme, factor, author }) => `
    import { eq, sql } from "drizzle-orm";
    import { customType, integer, sqliteTable, sqliteView, text } from "drizzle-orm/sqlite-core";
    const cents = customType({ dataType: () => "integer", toDriver: (n) => n * 100, fromDriver: (n) => n / 100 });
    export const users = sqliteTable("users", {
      id: integer().primaryKey(),
      at: integer({ mode: "timestamp" }).${now},
      price: cents().default(${price}),
      theme: text({ mode: "json" }).default(${theme}),
      greeting: text({ mode: "json" }).default({ hi: "it's" }),
      score: integer().generatedAlwaysAs(sql\`id * ${factor}\`, { mode: "stored" }),
    });
    export const posts = sqliteTable("posts", {
      id: integer().primaryKey(),
      author: integer().references(() => users.id, { onDelete: "cascade" }),
    });
    export const tally = sqliteView("tally").as((q) =>
      q.select({ n: sql\`(select count(*) from \${posts} where ${author})\`.as("n") }).from(users));`;
  const wrong = {
    now: "defaultNow()",
    price: 5,
    theme: '"dark"',
    factor: 2,
    author: `\${posts.author} = \${users.id}`,
  };
  const named =
    /users\.at holds seconds.*tally\.n reads.*users\.price has.*users\.theme has.*compute users\.score/s;
  const project = new TestProject({
    "drizzle.config.ts":
      'export default { dialect: "sqlite", schema: "./src/tables.ts", out: "./migrations" };',
    "src/tables.ts": schema(wrong),
    "src/index.ts": `import { app, createOrm, migrate } from "flingkit";
      import * as schema from "./tables";
      migrate("./migrations");
      const orm = createOrm(schema);
      app.get("/", async (c) => c.json([await orm.query.users.findFirst(), await orm.select().from(schema.tally)]));`,
    "serve.ts":
      'import "./src"; import { serve } from "flingkit/node"; await serve({ port: 0, host: "127.0.0.1" });',
    "kit.ts":
      'import "./src"; import { createTestApp } from "flingkit/testing"; await createTestApp();',
  });
  const start = () => project.fling(["start", "--port", "0", "--host", "127.0.0.1"]);
  const refused = { code: 1, stderr: expect.stringMatching(named) };

  test("is refused everywhere, before anything is migrated or built", async () => {
    await project.drizzleKit(["generate"]);
    project.write({ "src/tables.ts": schema({ ...wrong, factor: 3 }) });
    await project.drizzleKit(["generate"]);

    expect(await start()).toMatchObject(refused);
    expect(await project.fling(["build"])).toMatchObject(refused);
    expect(existsSync(project.path(".fling/build/wrangler.json"))).toBe(false);
    expect(await project.fling(["push", "--dry-run"])).toMatchObject(refused);
    for (const script of ["serve.ts", "kit.ts"])
      expect(await project.tsx(script)).toMatchObject(refused);
    const dev = project.spawnFling(["dev", "--port", "0"]);
    await dev.waitFor(named);
    await dev.waitFor(/Waiting for a change/);
    await dev.stop();
    expect(await project.sql("select name from sqlite_master where name = 'users'")).toEqual([]);
  });

  test("can be mended as the error says, after its migration has run and it has rows", async () => {
    const rows =
      "insert into users (id) values (1), (2); insert into posts (author) values (1), (1), (1)";
    for (const command of [
      ["db", "migrate"],
      ["db", "sql", rows],
      ["backup", "before.tar"],
    ])
      expect((await project.fling(command)).code).toBe(0);
    const { stderr } = await start();
    expect(stderr).toMatch(named);

    const [now, price, theme] = [...stderr.matchAll(/Use \.default\((sql`.*?`)\)/g)].map(
      ([, code]) => code,
    );
    const author = `\${eq(posts.author, users.id)}`;
    project.write({
      "src/tables.ts": schema({ now: `default(${now})`, price, theme, factor: 3, author }),
    });
    await project.drizzleKit(["generate", "--custom", "--name", "mend"]);
    project.write({
      "migrations/0001_mend.sql": stderr.match(/(UPDATE|ALTER TABLE) .*/g).join("\n"),
    });
    await project.drizzleKit(["generate"]);

    const server = await project.serve();
    const [{ at, ...user }, tally] = await (await server.fetch("/")).json();
    expect(user).toEqual({ id: 1, price: 5, theme: "dark", greeting: { hi: "it's" }, score: 3 });
    expect(Math.abs(Date.parse(at) - Date.now())).toBeLessThan(3_600_000);
    expect(tally).toEqual([{ n: 3 }, { n: 0 }]);
    await server.stop();
  });
});

test("a ? that drizzle-kit wrote stops a build, and is explained", async () => {
  const project = new TestProject({
    ...STOCK,
    "drizzle.config.ts": STOCK["drizzle.config.ts"].replace("./migrations", "./generated"),
    "src/index.ts": STOCK["src/index.ts"].replace("./migrations", "./generated"),
    "src/tables.ts": tables("", 'check("known", gte(t.authorId, 0))'),
  });
  await project.drizzleKit(["generate"]);
  const { code, stderr } = await project.fling(["build"]);
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(/"posts"."author_id" >= \?.*inlineParams/s),
  ]);
  expect(stderr).not.toContain("The config leaked");
});

test("a schema that only drizzle-kit's config names stops dev until it is mended", async () => {
  const project = new TestProject({ ...STOCK, "src/tables.ts": tables(".defaultNow()") });
  const dev = project.spawnFling(["dev", "--port", "0"]);
  await dev.waitFor(/posts\.at holds seconds/);
  project.write({ "src/tables.ts": tables(", likes: integer()") });
  await dev.waitFor(/has no posts\.likes/);
  expect(dev.stderr).not.toContain("Listening");
  project.write({ "migrations/0001_likes.sql": "alter table posts add likes integer;" });
  await dev.waitFor(/Listening/);
  await dev.stop();
});

test("where a function is pending, the schema is checked once that has run", async () => {
  const project = new TestProject({
    ...STOCK,
    "src/tables.ts": tables(", likes: integer(), views: integer()"),
    "src/index.ts": `import { db, migrate } from "flingkit";
      migrate("./migrations");
      migrate("0001_likes", () => db.exec("alter table posts add likes integer"));`,
  });
  const { stderr } = await project.fling(["start", "--port", "0", "--host", "127.0.0.1"]);
  expect(stderr.match(/has no \S+/g)).toEqual(["has no posts.views,"]);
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

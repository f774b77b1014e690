import { cpSync, mkdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { finished, REPO, TestProject } from "../support/project.js";
import { buildAndBoot } from "../support/workerd.js";

/** A copy of flingkit beside Drizzle 1.0. A link would find this checkout's own Drizzle. */
class ProjectWithDrizzle1 extends TestProject {
  constructor(files, { hasDrizzle = true } = {}) {
    super(files, { linked: false });
    const { dependencies } = JSON.parse(readFileSync(join(REPO, "package.json"), "utf8"));
    for (const name of Object.keys(dependencies))
      mkdirSync(dirname(this.path("node_modules", name)), { recursive: true });
    for (const name of [...Object.keys(dependencies), "hono", "zod"]) this.link(name);
    if (hasDrizzle) this.link("drizzle-orm", join(REPO, "node_modules/drizzle-orm-1"));
    for (const name of ["bin", "dist", "package.json"]) {
      cpSync(join(REPO, name), this.path("node_modules/flingkit", name), { recursive: true });
    }
  }

  spawnFling(args, options) {
    return this.spawn(process.execPath, ["node_modules/flingkit/bin/fling.js", ...args], options);
  }
}

const project = new ProjectWithDrizzle1({
  "migrations/20260101000000_notes/migration.sql":
    "create table notes (id integer primary key, title text);",
  "schema/index.ts": `
    import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
    export const notes = sqliteTable("notes", { id: integer().primaryKey(), title: text() });`,
  "src/index.ts": `
    import { defineRelations } from "drizzle-orm";
    import { drizzle } from "drizzle-orm/d1";
    import { app, createOrm, db, migrate } from "flingkit";
    import { notes } from "../schema";

    migrate("./migrations");
    const stock = drizzle(db, { relations: defineRelations({ notes }) });
    app.get("/stock", async (c) => {
      await stock.batch([stock.delete(notes), stock.insert(notes).values({ title: "Hello" })]);
      return c.json([await stock.select().from(notes), await stock.query.notes.findMany()]);
    });
    app.get("/ours", (c) => {
      try {
        createOrm({ notes });
      } catch ({ code, message }) {
        return c.json({ code, message });
      }
    });`,
});

async function expectWorking(server) {
  const rows = [{ id: 1, title: "Hello" }];
  expect(await (await server.fetch("/stock")).json()).toEqual([rows, rows]);
  expect(await (await server.fetch("/ours")).json()).toEqual({
    code: "DRIZZLE_UNSUPPORTED",
    message: expect.stringMatching(
      /supports drizzle-orm 0\.45, and 1\.0\.0-rc\.6 .*\n.*drizzle\(db\)/,
    ),
  });
}

test.each(["start", "dev"])(
  "with Drizzle 1.0, an app migrates and serves under %s",
  async (command) => {
    const server = await project.serve(command);
    await expectWorking(server);
    await server.stop();

    expect(await project.sql("select title from notes")).toEqual([{ title: "Hello" }]);
  },
);

test("with Drizzle 1.0, an app builds without a warning and runs in workerd", async () => {
  expect((await project.fling(["build"])).stderr).toMatch(/^Built a Worker.*\nRun it with.*\n$/);
  await expectWorking(await buildAndBoot(project));
});

test("npm accepts Drizzle 1.0 as flingkit's peer", async () => {
  const { stdout } = await finished(
    project.spawn("npm", ["ls", "drizzle-orm", "--json", "--offline"]),
  );
  const drizzle = JSON.parse(stdout).dependencies.flingkit.dependencies["drizzle-orm"];
  expect([drizzle.version, drizzle.invalid]).toEqual(["1.0.0-rc.6", undefined]);
});

test("with Drizzle 1.0, build refuses a wrong schema, and a Date default is no fault", async () => {
  const slipped = new ProjectWithDrizzle1({
    "drizzle.config.ts": 'export default { dialect: "sqlite", schema: "./schema.ts" };',
    "schema.ts": `
      import { integer, snakeCase } from "drizzle-orm/sqlite-core";
      export const t = snakeCase.table("t", {
        fixedAt: integer({ mode: "timestamp" }).default(new Date(0)),
        madeAt: integer({ mode: "timestamp" }).defaultNow(),
      });`,
    "src/index.ts":
      'import { migrate } from "flingkit"; migrate("0", "create table t (fixed_at)");',
  });
  const { code, stderr } = await slipped.fling(["build"]);
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(/t\.made_at holds seconds.* has no t\.made_at,/s),
  ]);
  expect(stderr).not.toContain("fixed_at");
});

test.each([
  ["none", {}],
  [
    "0.29.3",
    {
      "node_modules/drizzle-orm/package.json": '{ "exports": { "./version": "./version.cjs" } }',
      "node_modules/drizzle-orm/version.cjs": 'exports.npmVersion = "0.29.3";',
      "drizzle.config.ts": 'export default { schema: "./schema.ts" };',
    },
  ],
])("where the Drizzle is %s, only createOrm asks for one", async (version, files) => {
  const without = new ProjectWithDrizzle1(
    {
      ...files,
      "src/index.ts": `
        import { app, createOrm, db } from "flingkit";
        app.get("/db", async (c) => c.json(await db.prepare("select 1 as a").first()));
        app.get("/orm", () => createOrm({}));
        app.onError((error, c) => c.text(error.message));`,
    },
    { hasDrizzle: false },
  );
  for (const server of [await without.serve(), await buildAndBoot(without)]) {
    expect(await (await server.fetch("/db")).json()).toEqual({ a: 1 });
    expect(await (await server.fetch("/orm")).text()).toMatch(
      new RegExp(`${version} is installed.*npm install drizzle-orm@0.45`, "s"),
    );
  }
  const script = `require("flingkit"); import("flingkit").then(() => import("flingkit/testing"))`;
  const plain = await finished(
    without.spawn(process.execPath, ["--input-type=commonjs", "-e", script]),
  );
  expect(plain).toMatchObject({ code: 0 });
});

test("a build names the optional package that is missing, and does not blame Node", async () => {
  const { code, stderr } = await new TestProject({
    "src/index.ts": 'export default { fetch: () => import("@acme/optional/part") };',
  }).fling(["build"]);
  expect([code, stderr]).toEqual([1, expect.stringContaining("`npm install @acme/optional`")]);
  expect(stderr).not.toContain("Node's");
});

import { cpSync, existsSync, mkdirSync, readdirSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { appWith, OUR_STACK } from "../support/apps.js";
import { eventually, finished, REPO, TestProject } from "../support/project.js";

const HELLO = 'app.get("/", (c) => c.text("hello"));';

async function expectRefusal(project: TestProject, args: string[], message: RegExp) {
  const { code, stdout, stderr } = await project.fling(args);
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(OUR_STACK);
  expect([code, stdout]).toEqual([1, ""]);
}

test("SIGTERM lets a request and its background work finish", async () => {
  const project = appWith(`
    migrate("001", "create table done (what)");
    const pause = () => new Promise((resolve) => setTimeout(resolve, 300));
    app.get("/slow", async (c) => {
      console.log("began");
      await new Promise((resolve) => process.once("SIGTERM", resolve)).then(pause);
      c.executionCtx.waitUntil(pause().then(() => db.exec("insert into done values ('later')")));
      return c.text("finished");
    });`);
  const server = await project.serve();
  const pending = server.fetch("/slow");
  await server.waitFor(/began/);
  const exit = server.stop("SIGTERM");
  expect(await (await pending).text()).toBe("finished");
  expect(await exit).toBe(0);
  expect(await project.sql("select * from done")).toEqual([{ what: "later" }]);
});

test("commits are synced, in WAL mode, to .fling/data/local.db", async () => {
  const project = appWith(
    'app.get("/", async (c) => c.json(await db.prepare("select * from pragma_synchronous, pragma_journal_mode").first()));',
    { "fling.config.ts": 'export default { target: "node" };' },
  );
  const server = await project.serve();
  expect(await (await server.fetch("/")).json()).toEqual({ synchronous: 2, journal_mode: "wal" });
  expect(existsSync(project.path(".fling/data/local.db"))).toBe(true);
});

test("a failed migration keeps the server from starting, and earlier ones stay applied", async () => {
  const project = appWith(`
    migrate("001_fine", "create table t (a)");
    migrate("002_broken", async () => { await db.prepare("alter table t add column a").run(); });`);
  const { code, stderr } = await project.fling(["start", "--port", "0"]);
  expect(code).toBe(1);
  expect(stderr).toMatch(/MIGRATION FAILED: 002_broken[\s\S]*src\/index\.ts:4/);
  expect(stderr).not.toContain("Listening");
  expect(await project.sql("select name from _migrations")).toEqual([{ name: "001_fine" }]);
});

test("an unhandled rejection or a thrown string is logged, and the server carries on", async () => {
  const server = await appWith(`${HELLO}
    app.get("/reject", (c) => { Promise.reject(new Error("stray")); return c.text("ok"); });
    app.get("/string", () => { throw "plain text"; });`).serve();
  await server.fetch("/reject");
  expect((await server.fetch("/string")).status).toBe(500);
  await eventually(() => expect(server.stderr).toMatch(/stray[\s\S]*plain text/));
  expect((await server.fetch("/")).status).toBe(200);
});

test("PORT is used when there is no --port, and the entry may be src/worker/index.ts", async () => {
  const project = new TestProject({
    "src/worker/index.ts": `import { app } from "flingkit"; ${HELLO}`,
  });
  const server = project.spawnFling(["start", "--host", "127.0.0.1"], {
    env: { PORT: "0" },
    cwd: "src",
  });
  server.url = (await server.waitFor(/Listening on (\S+)\n/))[1];
  expect(server.url).not.toContain("3210");
  expect(await (await server.fetch("/")).text()).toBe("hello");
});

test("a CommonJS project, and the alias flingit, reach the same app", async () => {
  const project = new TestProject({
    "package.json": "{}",
    "src/index.ts": `import { app, db, migrate } from "flingit";
      migrate("001", "create table t (a)");
      app.get("/", async (c) => c.json([c.req.cookie(), await db.prepare("select * from t").raw()]));`,
  });
  project.link("flingit", REPO);
  expect(await (await (await project.serve()).fetch("/")).json()).toEqual([{}, []]);
});

test.each(["start", "dev"])("%s: a busy port", async (command) => {
  const project = appWith(HELLO);
  const { port } = new URL((await project.serve()).url);
  await expectRefusal(
    project,
    [command, "--port", port, "--host", "127.0.0.1"],
    /already in use\.\n.*--port/,
  );
});

test.each(["start", "dev"])("%s: a missing entry, a bad port and a bad config", async (command) => {
  const project = new TestProject();
  await expectRefusal(
    project,
    [command, "--port", "0"],
    /no app entry at .*src\/index\.ts.*\n.*fling init/,
  );
  await expectRefusal(project, [command, "--port", "http"], /"http" is not a port/);
  project.write({ "fling.config.ts": 'export default { target: "aws", entri: "x" };' });
  await expectRefusal(
    project,
    [command, "--port", "0"],
    /fling\.config\.ts:\n {2}target: .*\n.*"entri"/,
  );
  project.write({ "fling.config.ts": "export default {" });
  await expectRefusal(project, [command, "--port", "0"], /Cannot load fling\.config\.ts/);
});

test("a missing native binary", async () => {
  const project = appWith(HELLO);
  const copy = project.path("node_modules/flingkit");
  rmSync(copy);
  mkdirSync(join(copy, "node_modules"), { recursive: true });
  for (const name of ["bin", "dist", "package.json"])
    cpSync(join(REPO, name), join(copy, name), { recursive: true });
  for (const name of readdirSync(join(REPO, "node_modules"))) {
    const [from, to] = [REPO, copy].map((root) => join(root, "node_modules", name));
    if (name !== "better-sqlite3") symlinkSync(from, to);
    else
      cpSync(from, to, {
        recursive: true,
        filter: (path) => !/\/(build|deps|prebuilds)$/.test(path),
      });
  }
  const { code, stderr } = await finished(
    project.spawn(process.execPath, [join(copy, "bin/fling.js"), "start"]),
  );
  expect(code).toBe(1);
  expect(stderr).toMatch(
    /native binary of better-sqlite3 is missing.*\nRun `npm rebuild better-sqlite3`.*\n$/,
  );
});

test.each([
  'await db.prepare("select 1").first();',
  'db.prepare("select 1").first();',
  'await createOrm({}).run("select 1");',
])("an entry that queries while it is imported: %s", async (query) => {
  await expectRefusal(
    appWith(query),
    ["start", "--port", "0"],
    /being imported.*\nMove the call into a route handler/,
  );
});

test("an error while the entry loads points at the app's own line", async () => {
  await expectRefusal(
    appWith("null.oops;"),
    ["start", "--port", "0"],
    /TypeError[\s\S]*src\/index\.ts:2/,
  );
});

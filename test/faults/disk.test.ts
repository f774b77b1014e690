import { chmodSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect, test } from "vitest";
import { appWith, OUR_STACK } from "../support/apps.js";
import { REPO, type Running } from "../support/project.js";

const APP = `
  import { kv, storage } from "flingkit";
  migrate("001", "create table t (a)");
  const bytes = (c) => new Uint8Array(Number(c.req.param("size")));
  app.post("/db/:size", async (c) => c.json((await db.batch([1, 2, 3].map(() => db.prepare("insert into t values (?)").bind(bytes(c))))).length));
  app.post("/tx/:size", async (c) => c.json(await db.transaction(async (tx) => {
    await tx.prepare("insert into t values (1)").run();
    await tx.prepare("insert into t values (?)").bind(bytes(c)).run().catch(() => {});
    await tx.prepare("insert into t values (1)").run();
    return null;
  })));
  app.post("/kv/:size", async (c) => c.json((await kv.put("key", bytes(c))) ?? null));
  app.post("/storage/:size", async (c) => c.json((await storage.put("key", bytes(c))).size));
  app.get("/", async (c) => c.json([
    await db.prepare("select count(*) as n from t").first("n"),
    (await kv.get("key"))?.length,
    (await storage.head("key"))?.size,
  ]));`;
const STORES = ["db", "kv", "storage"];
const START = ["start", "--port", "0", "--host", "127.0.0.1"];

const post = async (server: Running, path: string) =>
  (await server.fetch(path, { method: "POST", headers: { connection: "close" } })).status;
const state = async (server: Running) =>
  (await server.fetch("/", { headers: { connection: "close" } })).json();

test("on a full disk a write fails whole, the old data stays, and the server carries on", async () => {
  const project = appWith(APP);
  // No file may grow past half a mebibyte or so, which SQLite and fs meet as they meet a full disk.
  const server = project.spawn("sh", [
    "-c",
    'ulimit -f 1000 && exec "$0" "$@"',
    process.execPath,
    join(REPO, "bin/fling.js"),
    ...START,
  ]);
  server.url = (await server.waitFor(/Listening on (\S+)\n/))[1];

  for (const store of STORES) {
    expect([await post(server, `/${store}/10`), await post(server, `/${store}/1500000`)]).toEqual([
      200, 500,
    ]);
  }
  expect(await state(server)).toEqual([3, 10, 10]);
  for (const store of STORES) expect(await post(server, `/${store}/20`)).toBe(200);

  // Writes that share a commit with one that is too large are either stored or told that they are not.
  const paths = ["/tx/10", "/db/10", "/tx/1500000", "/db/1500000"];
  const statuses = await Promise.all(
    [...paths, ...paths, ...paths].map((path) => post(server, path)),
  );
  expect(statuses.filter((_, at) => at % 4 > 0)).toEqual([
    200, 500, 500, 200, 500, 500, 200, 500, 500,
  ]);
  const stored = 6 + 3 * statuses.filter((status) => status === 200).length;
  await server.stop();
  expect(await state(await project.serve())).toEqual([stored, 20, 20]);
});

test("on a read-only disk the start fails with one clear message", async () => {
  // Permissions do not bind root, so the app gives that up once SQLite is loaded.
  const project = appWith(`
    import { openDatabase } from "flingkit/node";
    openDatabase(":memory:");
    if (process.getuid() === 0) process.setuid(65534);
    ${APP}`);
  await project.sql("create table mine (a)");
  const folder = project.path(".fling/data");
  for (const path of [project.root, project.path(".fling")]) chmodSync(path, 0o755);
  for (const file of readdirSync(folder)) chmodSync(join(folder, file), 0o444);
  chmodSync(folder, 0o555);

  const { code, stderr } = await project.fling(START);
  chmodSync(folder, 0o755);
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(/Cannot open .*local\.db: .*\nCheck that its folder is writable/),
  ]);
  expect(stderr).not.toMatch(OUR_STACK);
});

test("while another program locks the database, reads go on and a write fails; then all is well", async () => {
  const project = appWith(APP);
  const server = await project.serve();
  const other = new Sqlite(project.path(".fling/data/local.db")).exec("begin exclusive");
  expect((await state(server))[0]).toBe(0);
  expect(await post(server, "/db/1")).toBe(503);
  await server.waitFor(/database is locked/);
  other.close();
  expect(await post(server, "/db/1")).toBe(200);
});

test("a corrupt database stops the start, and is left as it is", async () => {
  const junk = "This is not a database. ".repeat(500);
  const project = appWith(APP, { ".fling/data/local.db": junk });
  const { code, stderr } = await project.fling(START);
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(/local\.db: file is not a database\.\nThe file was left as it is/),
  ]);
  expect(project.read(".fling/data/local.db")).toBe(junk);
});

test("damage inside a table fails the queries that meet it, and nothing else", async () => {
  const project = appWith(APP);
  const first = await project.serve();
  await post(first, "/db/10");
  await first.stop();
  const [{ rootpage }] = await project.sql("select rootpage from sqlite_master where name = 't'");
  const file = readFileSync(project.path(".fling/data/local.db"));
  project.write({
    ".fling/data/local.db": file.fill(0xaa, (rootpage - 1) * 4096, rootpage * 4096),
  });

  const server = await project.serve();
  expect([await post(server, "/db/1"), await post(server, "/kv/1")]).toEqual([500, 200]);
  await server.waitFor(/malformed: SQLITE_CORRUPT/);
});

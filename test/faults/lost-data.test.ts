import { copyFileSync, renameSync, rmSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { appWith } from "../support/apps.js";
import { eventually } from "../support/project.js";
import { platformWith } from "../support/storage.js";

const WRITES = {
  "local.db": (platform) =>
    platform.DB.exec("create table if not exists t (a); insert into t values (1)"),
  "kv.db": (platform) => platform.KV.put("k", "v"),
  "objects.db": (platform) => platform.BUCKET.put("k", "v"),
};

function replace(path: string) {
  copyFileSync(path, `${path}.copy`);
  renameSync(`${path}.copy`, path);
}

describe.each(Object.entries(WRITES))("%s", (file, writeTo) => {
  const write = async (platform) => writeTo(platform);
  async function used() {
    const platform = platformWith();
    await write(platform);
    return { platform, path: join(platform.project.dataDir, file) };
  }

  test.each([rmSync, truncateSync])(
    "is not begun again until its loss is accepted",
    async (lose) => {
      const { platform, path } = await used();
      platform.close();
      lose(path);
      await expect(write(platform)).rejects.toMatchObject({ code: "DATA_LOST" });
      const { message } = await write(platform).catch((error) => error);
      for (const each of /delete (.*)\.$/.exec(message)[1].split(" and "))
        rmSync(each, { recursive: true });
      await write(platform);
    },
  );

  test.each([
    ["is deleted", rmSync],
    ["is replaced", replace],
    ["is emptied", truncateSync],
    ["loses its log", (path) => rmSync(`${path}-wal`)],
  ])("takes no more writes once it %s while open", async (_how, displace) => {
    const { platform, path } = await used();
    displace(path);
    const outcomes = await Promise.allSettled([1, 2, 3].map(() => write(platform)));
    expect(outcomes.map(({ reason }) => reason?.code)).toEqual(Array(3).fill("DATA_LOST"));
  });
});

test("a transaction whose file is deleted in its course is not acknowledged", async () => {
  const platform = platformWith();
  const work = platform.transaction(async () => {
    await WRITES["local.db"](platform);
    rmSync(join(platform.project.dataDir, "local.db"));
  });
  await expect(work).rejects.toMatchObject({ code: "DATA_LOST" });
});

test("a refused write is not in a file that was moved away and back", async () => {
  const platform = platformWith();
  const path = join(platform.project.dataDir, "local.db");
  await WRITES["local.db"](platform);
  renameSync(path, `${path}.aside`);
  await expect(platform.DB.exec("insert into t values (2)")).rejects.toThrow(path);
  renameSync(`${path}.aside`, path);
  await platform.DB.exec("insert into t values (3)");
  expect(await platform.DB.prepare("select a from t").raw()).toEqual([[1], [3]]);
});

const APP = `migrate("1", "create table t (a)");
  app.post("/", async (c) => c.json(await c.env.DB.prepare("insert into t values (1)").run(), 201));`;
const START = ["start", "--port", "0", "--host", "127.0.0.1"];

test("a server answers 503 once its database is gone, and starts again only after a restore", async () => {
  const project = appWith(APP);
  const server = await project.serve();
  expect((await server.fetch("/", { method: "POST" })).status).toBe(201);
  await project.fling(["backup", "app.tar"]);
  rmSync(project.path(".fling/data/local.db"));
  expect((await server.fetch("/", { method: "POST" })).status).toBe(503);
  await eventually(async () =>
    expect((await (await server.fetch("/__fling/health")).json()).failing).toEqual(["files"]),
  );
  await server.stop();

  expect(await project.fling(START)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/local\.db is gone.*fling restore.*afresh/s),
  });
  await project.fling(["restore", "app.tar", "--yes"]);
  expect((await project.fling(["db", "sql", "select a from t", "--json"])).stdout).toContain("1");
});

test("a lost namespace stops the start, though nothing has asked for it yet", async () => {
  const project = appWith(APP, { ".fling/data/known/kv": "" });
  expect((await project.fling(START)).stderr).toContain("kv.db is gone");
});

test("so does the lost content of a bucket", async () => {
  const project = appWith(APP, { "a.txt": "a" });
  await project.fling(["storage", "put", "a.txt", "a.txt"]);
  rmSync(project.path(".fling/data/objects"), { recursive: true });
  expect((await project.fling(START)).stderr).toContain("objects is gone");
});

test("only a command that brings the data back ends the loss", async () => {
  const project = appWith(APP, {
    "good.sql": "create table t (a);",
    "bad.sql": "create table t (a); oops;",
  });
  const query = () => project.fling(["db", "sql", "select * from t"]);
  await project.fling(["db", "sql", "create table t (a)"]);
  truncateSync(project.path(".fling/data/local.db"));
  for (const args of [["export"], ["import", "bad.sql", "--yes"]]) {
    expect((await project.fling(["db", ...args])).code).toBe(1);
    expect((await query()).stderr).toContain("local.db is gone");
  }
  await project.fling(["db", "import", "good.sql", "--yes"]);
  expect((await query()).code).toBe(0);

  rmSync(project.path(".fling/data/local.db"));
  await project.fling(["db", "reset", "--yes"]);
  expect((await query()).code).toBe(0);
});

test("a file that an earlier release began again after a loss still opens", async () => {
  const project = appWith(APP, { ".fling/data/known/local": "lost\n" });
  await project.sql("create table t (a)");
  expect((await project.fling(["db", "sql", "select * from t"])).code).toBe(0);
});

test("health fails while writes do, and recovers with them", async () => {
  const project = appWith(
    `${APP}
     app.post("/pages/:n", async (c) => c.json(await c.env.DB.exec("pragma max_page_count = " + c.req.param("n"))));
     app.post("/large", async (c) => c.json(await c.env.DB.exec("insert into t values (zeroblob(99999))")));`,
    { "fling.config.ts": 'export default { target: "node" };' },
  );
  const server = await project.serve();
  const post = async (path) => (await server.fetch(path, { method: "POST" })).status;
  const health = async () => (await server.fetch("/__fling/health")).json();
  expect([await post("/pages/1"), await post("/large")]).toEqual([200, 500]);
  await eventually(async () => expect((await health()).failing).toEqual(["writes"]));
  expect([await post("/pages/9999"), await post("/large")]).toEqual([200, 200]);
  await eventually(async () => expect(await health()).toEqual({ status: "ok" }));
});

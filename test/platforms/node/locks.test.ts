import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import Sqlite from "better-sqlite3";
import { sql } from "drizzle-orm";
import { app, createOrm, cron, db, kv, storage } from "flingkit";
import { describe, expect, test } from "vitest";
import { runInScope } from "../../../dist/core/runtime/scope.js";
import { cronFeature } from "../../../dist/modules/cron/node.js";
import { jobs } from "../../../dist/modules/cron/registry.js";
import { lockPatience } from "../../../dist/modules/db/scope.js";
import { logOf } from "../../portable/support.js";
import { eventually } from "../../support/project.js";
import { contentFiles, platformWith } from "../../support/storage.js";

/** The lock is this thread's own, so a write that waited by blocking could never get it. */
function lock({ project }, file: string, begin = "begin immediate") {
  const other = new Sqlite(join(project.dataDir, file)).exec(begin);
  return () => void other.close();
}

const insert = ({ DB }, value) => DB.prepare("insert into t values (?)").bind(value).run();
const column = async ({ DB }) => (await DB.prepare("select * from t").raw()).flat();

async function withTable() {
  const platform = platformWith();
  await platform.DB.exec("create table t (a)");
  return platform;
}

const impatiently = (platform, work) => runInScope({ platform }, () => lockPatience.run(1, work));

describe("while another connection holds the write lock", () => {
  test("reads go on, and writes, batches and transactions keep their order", async () => {
    const platform = await withTable();
    const release = lock(platform, "local.db");
    const writes = [
      insert(platform, 1),
      platform.transaction(async () => {
        await insert(platform, 2);
        await sleep(5);
        await insert(platform, 3);
      }),
      insert(platform, 4).then(() => platform.DB.prepare("select count(*) as n from t").first("n")),
      platform.DB.batch([platform.DB.prepare("insert into t values (5)")]),
    ];
    await sleep(30);
    expect(await column(platform)).toEqual([]);
    release();
    // The lock is free, and this write must still not overtake the others.
    await Promise.all([...writes, insert(platform, 6)]);
    expect(await column(platform)).toEqual([1, 2, 3, 4, 5, 6]);
  });

  test("a request's read waits for its own earlier write, and another's does not", async () => {
    const platform = await withTable();
    const release = lock(platform, "local.db");
    const inRequest = (work) => runInScope({ request: new Request("http://localhost") }, work);
    const own = inRequest(() =>
      Promise.all([insert(platform, 1), column(platform), sleep(10).then(() => column(platform))]),
    );
    await sleep(30);
    expect(await inRequest(() => column(platform))).toEqual([]);
    release();
    expect((await own).slice(1)).toEqual([[1], [1]]);
  });

  test("a write that fails or gives up does not hold up the next", async () => {
    const platform = await withTable();
    const release = lock(platform, "local.db");
    const first = insert(platform, "first");
    const impatient = lockPatience.run(1, () => insert(platform, "impatient"));
    const broken = platform.DB.exec("insert into missing values (1)").catch((error) => error);
    const last = insert(platform, "last");
    await expect(impatient).rejects.toMatchObject({ code: "DATABASE_BUSY" });
    release();
    await Promise.all([first, last]);
    expect((await broken).message).toContain("no such table");
    expect(await column(platform)).toEqual(["first", "last"]);
  });

  test("waiting writes store their bytes as they were given", async () => {
    const platform = await withTable();
    await platform.KV.put("gone", "old");
    const releases = ["kv.db", "local.db"].map((file) => lock(platform, file));
    const bytes = Buffer.from("abc");
    const writes = [
      platform.KV.put("gone", "new"),
      platform.KV.put("kept", bytes),
      platform.KV.delete("gone"),
      insert(platform, bytes),
    ];
    bytes.fill(0);
    expect(await platform.KV.get("gone")).toBe("old");
    for (const release of releases) release();
    await Promise.all(writes);
    expect([await platform.KV.get("gone"), await platform.KV.get("kept")]).toEqual([null, "abc"]);
    expect(await column(platform)).toEqual([[97, 98, 99]]);
  });

  test("objects are read, and every kind of write waits", async () => {
    const platform = platformWith();
    const { BUCKET } = platform;
    await BUCKET.put("old", "old");
    const release = lock(platform, "objects.db");
    const writes = [BUCKET.put("new", ""), BUCKET.delete("old"), BUCKET.createMultipartUpload("k")];
    await sleep(30);
    expect(await (await BUCKET.get("old")).text()).toBe("old");
    release();
    await Promise.all(writes);
    expect((await BUCKET.list()).objects.map(({ key }) => key)).toEqual(["new"]);
  });

  test.each([
    ["a write", "local.db", "begin immediate"],
    ["a restore", "local.db-restoring", "begin exclusive"],
  ])("a cron run is late rather than lost, behind %s", async (_holder, file, begin) => {
    const platform = await withTable();
    const release = lock(platform, file, begin);
    jobs.clear();
    const starting = impatiently(platform, () => cronFeature.start({ platform, mode: "start" }));
    // Too late for the service to note its schedule, and in time for its first tick.
    cron("tick", "* * * * *", async ({ scheduledFor }) => {
      await insert(platform, scheduledFor.getTime());
    });
    const stop = await starting;
    await sleep(30);
    const releasedAt = Date.now();
    release();
    await eventually(async () => expect(await column(platform)).not.toEqual([]));
    expect((await column(platform))[0]).toBeLessThanOrEqual(releasedAt);
    await stop();
  });
});

describe("when the lock outlasts the wait", () => {
  const orm = createOrm({});
  const WRITES = {
    db: () => db.exec("insert into t values (1)"),
    orm: () => orm.run(sql`insert into t values (1)`),
    transaction: () => orm.transaction((tx) => tx.run(sql`insert into t values (1)`)),
    kv: () => kv.put("k", "new"),
    storage: () => storage.put("k", "new"),
  };
  app.post("/:name", async (c) => c.json(await WRITES[c.req.param("name")]()));
  app.get("/signed", async (c) => c.json(await storage.createUploadUrl("k")));

  test("the answer is 503 with Retry-After, and nothing is written or left behind", async () => {
    const platform = await withTable();
    const ask = (path: string, init?) => impatiently(platform, () => app.request(path, init));
    await platform.KV.put("k", "old");
    await platform.BUCKET.put("k", "old");
    const { url } = await (await ask("/signed")).json();
    const releases = ["local.db", "kv.db", "objects.db"].map((file) => lock(platform, file));

    const log = await logOf(async () => {
      const answers = await Promise.all([
        ...Object.keys(WRITES).map((name) => ask(`/${name}`, { method: "POST" })),
        ask(url, { method: "PUT", body: "new" }),
      ]);
      const seen = answers.map(({ status, headers }) => [status, headers.get("retry-after")]);
      expect(seen).toEqual(Array(6).fill([503, "1"]));
    });
    expect(log).toContain("Another process is holding kv.db");
    expect((await ask("/__fling/health")).status).toBe(200);

    for (const release of releases) release();
    expect([await column(platform), await platform.KV.get("k")]).toEqual([[], "old"]);
    expect(contentFiles(platform.project.dataDir)).toHaveLength(1);
  });
});

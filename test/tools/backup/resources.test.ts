import { createReadStream, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { checkLocalNames } from "../../../dist/platforms/node/names/check.js";
import { Production } from "../../../src/platforms/remote/production.js";
import { withProductionData } from "../../../src/tools/backup/backup-production.js";
import { planProductionRestore } from "../../../src/tools/backup/restore-production.js";
import { withUnpacked } from "../../../src/tools/backup/unpack.js";
import { writeBackup } from "../../../src/tools/backup/write.js";
import { productionIn } from "../../support/cloudflare/connected.js";
import { StandIn } from "../../support/cloudflare/stand-in/stand-in.js";
import { hurry, scribble } from "../../support/damage.js";
import { REPO, TestProject, tempFolder } from "../../support/project.js";
import { platformWith } from "../../support/storage.js";
import { backUp, contentFile, restore, shell } from "./support.js";

afterEach(() => vi.restoreAllMocks());

const NAMES = { d1: ["MAIN", "ACME"], r2: ["FILES", "PHOTOS"], kv: ["CACHE", "FLAGS"] };
const ALL = Object.values(NAMES).flat();
const fixture = (format: number) => join(REPO, `test/fixtures/backups/format-${format}.tar.gz`);
const appWith = (bindings, root?: string) => platformWith({ config: { bindings }, root });

/** Stores each resource's name in it, followed by `mark`. */
async function fill(app, mark = "") {
  for (const { name, kind } of app.bindings.all) {
    const own = app.named(name);
    if (kind === "d1")
      await own.DB.exec(`drop table if exists t; create table t as select '${name}${mark}' as a`);
    else await own[kind === "r2" ? "BUCKET" : "KV"].put("k", name + mark);
  }
  return app;
}

/** What each resource holds, in the config's order. */
async function contentsOf(app) {
  const found = [];
  for (const { name, kind } of app.bindings.all) {
    const own = app.named(name);
    if (kind === "d1")
      found.push(
        await own.DB.prepare("select a from t")
          .first("a")
          .catch(() => null),
      );
    else
      found.push(
        kind === "kv"
          ? await own.KV.get("k")
          : ((await (await own.BUCKET.get("k"))?.text()) ?? null),
      );
  }
  return found;
}

test("every resource comes back, and loses what the backup lacks", async () => {
  const app = await fill(appWith(NAMES));
  const backup = await backUp(app);
  expect(backup).toMatchObject({ database: { tables: 2, rows: 2 }, objects: 2, kvKeys: 2 });
  await fill(app, " newer");
  await app.named("PHOTOS").BUCKET.put("extra", "x");
  await app.named("FLAGS").KV.put("extra", "x");
  expect((await restore(backup.path, app)).surplus).toMatchObject({ objects: 1, kvKeys: 1 });
  expect(await contentsOf(app)).toEqual(ALL);
  expect(await app.named("PHOTOS").BUCKET.head("extra")).toBeNull();
  expect(await app.named("FLAGS").KV.get("extra")).toBeNull();
});

test("a backup shows one instant of all the databases", async () => {
  const app = await fill(appWith({ d1: ["A", "B", "C"] }));
  const writers = ["A", "B", "C"].map((name) => shell(app.named(name)));
  let round = 0;
  const write = () => {
    round++;
    for (const writer of writers) writer.exec(`update t set a = ${round}`);
  };
  write();
  const timer = setInterval(write, 0);
  const { path } = await backUp(app).finally(() => clearInterval(timer));
  const other = appWith({ d1: ["A", "B", "C"] });
  await restore(path, other);
  const [a, b, c] = await contentsOf(other);
  expect(round).toBeGreaterThan(a);
  expect([b, c]).toEqual([a, a]);
});

describe("a restore goes by name", () => {
  test("whatever the order", async () => {
    const app = appWith({ d1: ["ACME", "MAIN"], r2: ["PHOTOS", "FILES"], kv: ["flags", "CACHE"] });
    await restore(fixture(3), app);
    expect(await contentsOf(app)).toEqual(["ACME", "MAIN", "PHOTOS", "FILES", "FLAGS", "CACHE"]);
  });

  test("an archive without names fills the first of each kind, or what has its name", async () => {
    const app = await fill(appWith({ ...NAMES, d1: ["MAIN", "DB"] }), " kept");
    const { untouched } = await restore(fixture(2), app);
    expect(untouched).toEqual(["MAIN", "PHOTOS", "FLAGS"]);
    expect(await contentsOf(app)).toEqual([
      "MAIN kept",
      "DB",
      "BUCKET",
      "PHOTOS kept",
      "KV",
      "FLAGS kept",
    ]);
  });

  test("what the config does not list is restored and backed up all the same", async () => {
    const plain = appWith({});
    await restore(fixture(3), plain);
    expect(await contentsOf(plain)).toEqual(["MAIN", "FILES", "CACHE"]);
    const app = appWith(NAMES);
    await restore((await backUp(plain)).path, app);
    expect(await contentsOf(app)).toEqual(ALL);
  });

  test("a name that now means something else gets a folder of its own", async () => {
    const root = tempFolder();
    const app = appWith({ d1: ["MAIN"], kv: ["CACHE", "ACME"] }, root);
    await restore(fixture(3), app);
    expect(await contentsOf(app)).toEqual(["MAIN", "FILES", "CACHE", null]);
    expect((await contentsOf(appWith({ d1: ["MAIN", "ACME_restored"] }, root)))[1]).toBe("ACME");
  });

  test("and can be narrowed to some names", async () => {
    const app = await fill(appWith(NAMES), "!");
    await restore(fixture(3), app, undefined, {
      only: ["ACME", "PHOTOS", "FLAGS"],
      skip: ["FLAGS"],
    });
    expect(await contentsOf(app)).toEqual([
      "MAIN!",
      "ACME",
      "FILES!",
      "PHOTOS",
      "CACHE!",
      "FLAGS!",
    ]);
    await expect(restore(fixture(3), app, undefined, { only: ["NOPE"] })).rejects.toThrow(
      "It has MAIN, ACME",
    );
  });
});

describe("nothing is changed", () => {
  test("while the last resource is locked, or if the last bucket's entries go bad", async () => {
    const app = await fill(appWith(NAMES));
    const { path } = await backUp(app);
    const before = await contentsOf(await fill(app, " newer"));
    const lock = shell(app.named("FLAGS"), "kv.db").exec("begin immediate");
    await expect(restore(path, app, hurry)).rejects.toThrow("FLAGS/kv.db locked");
    vi.restoreAllMocks();
    lock.close();
    const spoil = () => scribble(path, readFileSync(path).indexOf("PHOTOS\0"), 1);
    await expect(restore(path, app, spoil)).rejects.toThrow("checksum does not match");
    expect(await contentsOf(app)).toEqual(before);
  });

  test("by an archive whose names would lead out of the data folder", async () => {
    const path = join(tempFolder(), "odd.tar");
    const binding = { name: "../outside", kind: "kv", isFirst: false };
    await writeFile(path, writeBackup({ origin: { app: "a" }, resources: [{ binding }] }).bytes);
    await expect(restore(path, appWith({}))).rejects.toMatchObject({ code: "BACKUP_INVALID" });
  });
});

test("a restore that fails between databases names those that it replaced, and a second finishes", async () => {
  const app = await fill(appWith({ d1: ["A", "B", "C"] }));
  const { path } = await backUp(app);
  await fill(app, " newer");
  // The snapshot of B cannot be written, as on a full disk.
  const obstacle = join(app.named("B").project.dataDir, "snapshots");
  writeFileSync(obstacle, "");
  await expect(restore(path, app)).rejects.toMatchObject({
    code: "RESTORE_INCOMPLETE",
    message: expect.stringMatching(/^1 of 3 databases \(A\) were restored.*run the restore again/s),
  });
  expect((await contentsOf(app)).slice(0, 3)).toEqual(["A", "B newer", "C newer"]);
  rmSync(obstacle);
  await restore(path, app);
  expect((await contentsOf(app)).slice(0, 3)).toEqual(["A", "B", "C"]);
});

test.each([
  ["ACME", "local.db"],
  ["PHOTOS", "objects.db"],
  ["FLAGS", "kv.db"],
  ["ACME", ""],
  ["PHOTOS", ""],
])("a backup refuses once %s/%s is lost, until a restore", async (name, file) => {
  vi.spyOn(console, "warn").mockImplementation(() => {});
  const app = appWith(NAMES);
  await restore(fixture(3), app);
  rmSync(join(app.project.dataDir, "bindings", name, file), { recursive: true });
  checkLocalNames(app.project);
  await expect(backUp(app)).rejects.toThrow(join("bindings", name));
  await restore(fixture(3), app);
  expect(await backUp(app)).toMatchObject({ database: { rows: 2 }, objects: 2, kvKeys: 2 });
});

test("a damaged object is named with its bucket", async () => {
  const app = await fill(appWith(NAMES));
  writeFileSync(await contentFile(app.named("PHOTOS"), "k"), "spoilt");
  const { losses, objects } = await backUp(app);
  expect([objects, losses]).toEqual([
    1,
    [{ key: "k", problem: expect.stringMatching(/^PHOTOS: /) }],
  ]);
});

test("the command says where each resource goes, and what it leaves alone", async () => {
  const config = { bindings: { d1: ["FIRST", "OTHER"] } };
  const project = new TestProject({
    "fling.config.ts": `export default ${JSON.stringify(config)};`,
  });
  const { code, stderr } = await project.fling(["restore", fixture(3), "--yes", "--skip", "FLAGS"]);
  expect(stderr).toContain("FIRST gets 1 row in 1 table from the database MAIN.\n");
  expect(stderr).toContain("ACME gets 1 row in 1 table. The app will not use it until");
  expect(stderr).toContain("Left as they are: OTHER.\n");
  expect(stderr).toContain("Restored 2 databases, 2 objects and 1 KV key.");
  expect([code, existsSync(project.path(".fling/data/bindings/FLAGS"))]).toEqual([0, false]);
});

test("production is restored by name, and backed up with what the config no longer lists", async () => {
  const cloud = await StandIn.start();
  const [first, second] = [await productionIn(cloud), await productionIn(cloud)];
  const { database, bucket, kv } = second.deployment;
  const deployed = (bindings, further) =>
    new Production(
      { ...first.project, config: { bindings } },
      first,
      { ...first.deployment, bindings: further },
      first.secrets,
    );
  const restoreTo = (production, options?) =>
    withUnpacked(
      { name: "backup", read: () => createReadStream(fixture(3)) },
      tempFolder(),
      async (backup) => (await planProductionRestore(production, backup, options)).run(),
    );

  await expect(restoreTo(deployed(NAMES, { PHOTOS: { bucket } }))).rejects.toThrow(
    /1 row in 1 table of the database ACME.*Nothing was changed.*--skip ACME --skip FLAGS/s,
  );
  const further = { ACME: { database }, PHOTOS: { bucket }, FLAGS: { kv } };
  expect(await contentsOf(deployed(NAMES, further))).toEqual(ALL.map(() => null));
  await restoreTo(deployed(NAMES, further));
  expect(await contentsOf(deployed(NAMES, further))).toEqual(ALL);

  const path = join(tempFolder(), "production.tar");
  await withProductionData(deployed({}, further), (source) =>
    writeFile(path, writeBackup(source).bytes),
  );
  const app = appWith(NAMES);
  await restore(path, app);
  expect(await contentsOf(app)).toEqual(ALL);
});

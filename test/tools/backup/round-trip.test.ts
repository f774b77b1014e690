// Whatever state an app is in, its backup restores to the same, with a writer at work throughout.
import { createHash } from "node:crypto";
import { once } from "node:events";
import { readdirSync, rmSync, truncateSync } from "node:fs";
import { Worker } from "node:worker_threads";
import fc from "fast-check";
import { expect, test } from "vitest";
import { scribble } from "../../support/damage.js";
import { REPO } from "../../support/project.js";
import { platformWith } from "../../support/storage.js";
import { backUp, contentFile, restore, shell } from "./support.js";

const SCHEMA = `
  create table beat (n);
  create table parent (id integer primary key autoincrement, age check (age >= 0), body);
  create table "odd ""child""" (parent references parent, v);
  create table keyed (k primary key, v) without rowid;
  create virtual table own using fts5(body);
  create virtual table bare using fts5(body, content = '');
  create virtual table outer_ using fts5(body, content = parent, content_rowid = id);
  create trigger indexed after insert on parent when new.age > 0
    begin insert into outer_ (rowid, body) values (new.id, new.body); end;
  pragma ignore_check_constraints = on;`;

const text = fc.string({ unit: "binary", maxLength: 12 });
const oddKey = fc.oneof(
  text.filter((key) => key !== "" && !/^\.\.?$/.test(key)),
  fc.constantFrom("../up", "/", "a/", "a//b", "a\0b", "__proto__", "\uFEFFx", "k".repeat(500)),
);
// Around the size at which a value stops being batched.
const bytes = fc
  .tuple(fc.oneof(fc.nat(40), fc.constantFrom(0, 262_144, 262_145, 700_000)), fc.nat(255))
  .map(([size, fill]) => Buffer.alloc(size, fill));
const value = fc.oneof(
  text,
  bytes,
  fc.double({ noNaN: true }),
  fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
  fc.constant(null),
);
const damage = fc.constantFrom("none", "none", "none", "deleted", "overwritten", "cut");
const byKey = { selector: ({ key }) => key, maxLength: 6 };

const state = fc.record({
  pageSize: fc.constantFrom(1024, 4096, 4096, 32_768),
  rows: fc.array(
    fc.record({
      age: fc.integer({ min: -1, max: 2 }),
      parent: fc.nat(9),
      v: value,
      gone: fc.boolean(),
    }),
    { maxLength: 8 },
  ),
  objects: fc.uniqueArray(
    fc.record({
      key: oddKey,
      content: bytes,
      note: text,
      inParts: fc.boolean(),
      before: damage,
      after: damage,
    }),
    byKey,
  ),
  values: fc.uniqueArray(
    fc.record({ key: oddKey, content: bytes, metadata: fc.option(text), expires: fc.boolean() }),
    byKey,
  ),
  elsewhere: fc.boolean(),
});

async function fill(platform, { pageSize, rows, objects, values }) {
  await platform.KV.list();
  const database = shell(platform).exec(`pragma page_size = ${pageSize}; ${SCHEMA}`);
  for (const [at, { age, parent, v }] of rows.entries()) {
    database.prepare("insert into parent (age, body) values (?, 'fox')").run(age);
    database.prepare(`insert into "odd ""child""" values (?, ?)`).run(parent, v);
    database.prepare("replace into keyed values (ifnull(?, 0), ?)").run(v, at);
    database.exec("insert into own values ('fox'); insert into bare values ('fox')");
  }
  for (const [at, { gone }] of rows.entries()) {
    for (const table of gone ? ["parent", '"odd ""child"""', "own"] : [])
      database.exec(`delete from ${table} where rowid = ${at + 1}`);
  }
  database.close();
  for (const { key, content, note, inParts } of objects) {
    const options = { customMetadata: { note }, httpMetadata: { cacheExpiry: new Date(5000) } };
    const upload = inParts && (await platform.BUCKET.createMultipartUpload(key, options));
    if (upload) await upload.complete([await upload.uploadPart(1, content)]);
    else await platform.BUCKET.put(key, content, { ...options, storageClass: "InfrequentAccess" });
  }
  for (const { key, content, metadata, expires } of values) {
    await platform.KV.put(key, content, { metadata, expiration: expires ? 2e9 : undefined });
  }
}

/** Gives whether it did any harm. */
async function harm(platform, { key, content }, how: string) {
  const path = await contentFile(platform, key);
  if (how === "deleted") rmSync(path, { force: true });
  else if (how === "none" || content.length === 0) return false;
  else if (how === "cut") truncateSync(path, content.length - 1);
  else scribble(path, content.length - 1, 1);
  return how !== "overwritten" || content.at(-1) !== 0xa5;
}

const digest = (data) => createHash("md5").update(new Uint8Array(data)).digest("hex");

async function read(platform, skipped: string[]) {
  const database = shell(platform);
  const all = (sql: string) =>
    database
      .prepare(sql)
      .safeIntegers()
      .raw()
      .all()
      .map((row) => row.map((cell) => (Buffer.isBuffer(cell) ? [digest(cell)] : cell)));
  const tables = [
    all("select type, name, sql from sqlite_master order by name"),
    all("select * from keyed"),
    ...["parent", '"odd ""child"""', "sqlite_sequence"].map((table) =>
      all(`select rowid, * from ${table}`),
    ),
    ...["own", "bare", "outer_"].map((index) => all(`select rowid from ${index}('fox')`)),
  ];
  database.close();
  const objects = [];
  for (const { key } of (await platform.BUCKET.list()).objects) {
    if (key.startsWith("beat/") || skipped.includes(key)) continue;
    const object = await platform.BUCKET.get(key);
    const { etag, checksums, httpMetadata, customMetadata, storageClass } = object;
    const content = digest(await object.arrayBuffer());
    objects.push([
      key,
      etag,
      checksums.toJSON(),
      httpMetadata,
      customMetadata,
      storageClass,
      content,
    ]);
  }
  const values = [];
  for (const entry of (await platform.KV.list()).keys) {
    if (entry.name !== "beat")
      values.push([entry, digest(await platform.KV.get(entry.name, "arrayBuffer"))]);
  }
  return { tables, objects, values };
}

/** A thread that writes to all three stores of whichever app it is told of, as a server would. */
const WRITER = `
  const { parentPort, workerData } = require("node:worker_threads");
  const loading = import(workerData);
  let isWriting = false;
  parentPort.on("message", async (project) => {
    isWriting = project !== "stop";
    if (!isWriting) return;
    const platform = new (await loading).NodePlatform(project, { durable: false });
    for (let n = 0; isWriting; n++) {
      try {
        await platform.DB.prepare("insert into beat values (?)").bind(n).run();
        await platform.BUCKET.put("beat/" + (n % 3), "beat " + n);
        await platform.KV.put("beat", String(n));
      } catch (error) {
        if (!error.message.startsWith("A restore is replacing")) throw error;
        await new Promise((resolve) => setTimeout(resolve, 5));
      }
      if (n === 0) parentPort.postMessage("writing");
    }
    platform.close();
    parentPort.postMessage("stopped");
  });`;

test("random states come back as they were", async ({ onTestFinished }) => {
  const writer = new Worker(WRITER, {
    eval: true,
    workerData: `${REPO}dist/platforms/node/platform.js`,
  });
  onTestFinished(() => writer.terminate());
  const tell = (message) => once(writer, "message", writer.postMessage(message));
  const whileWriting = async (platform, work) => {
    await tell(platform.project);
    return work().finally(() => tell("stop"));
  };

  const property = fc.asyncProperty(state, async (given) => {
    const source = platformWith();
    await fill(source, given);
    const lost = [];
    for (const object of given.objects) {
      // Without an MD5, only a change of size can be seen.
      const how = object.inParts && object.before === "overwritten" ? "cut" : object.before;
      if (await harm(source, object, how)) lost.push(object.key);
    }
    const expected = await read(source, lost);
    const backup = await whileWriting(source, () => backUp(source));
    expect(backup.losses.map(({ key }) => key).sort()).toEqual(lost.sort());

    const target = given.elsewhere ? platformWith() : source;
    await target.DB.exec("create table if not exists beat (n); create table newer (a)");
    await target.BUCKET.put("newer", "x");
    await target.KV.put("newer", "x");
    for (const object of given.elsewhere ? [] : given.objects) {
      if (!lost.includes(object.key)) await harm(target, object, object.after);
    }
    await whileWriting(target, () => restore(backup.path, target));
    expect(await read(target, given.elsewhere ? [] : lost)).toEqual(expected);
    expect(readdirSync(target.project.dataDir).join()).not.toContain("fling-");
    for (const platform of [source, target]) platform.close();
  });
  await fc.assert(property, { seed: 1, numRuns: 15, endOnFailure: true });
});

test("a value over the limit of a dump's statement comes back", async () => {
  const [source, target] = [platformWith(), platformWith()];
  source.connection.exec("create table t as select zeroblob(70000000) as v");
  await restore((await backUp(source)).path, target);
  expect(shell(target).prepare("select length(v) from t").pluck().get()).toBe(70_000_000);
});

import { existsSync, readdirSync, readlinkSync, rmSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import Sqlite from "better-sqlite3";
import { app, db, storage } from "flingkit";
import { afterEach, describe, expect, test } from "vitest";
import { runInScope } from "../../../dist/core/runtime/scope.js";
import { eventsFeature } from "../../../dist/platforms/node/r2/events.js";
import { sweepStorage } from "../../../dist/server/services/maintenance.js";
import { bucketSettings } from "../../../dist/tools/build/bucket-settings.js";
import { logOf } from "../../portable/support.js";
import { eventually } from "../../support/project.js";
import { contentFiles, platformWith } from "../../support/storage.js";

const DAY = 86_400_000;
const large = (byte: number) => new Uint8Array(500_000).fill(byte);
const filesOf = (platform) => contentFiles(platform.project.dataDir);
const indexOf = (platform) => new Sqlite(join(platform.project.dataDir, "objects.db"));
const pendingIn = (platform) =>
  indexOf(platform).prepare("select count(*) from events").pluck().get();

function openFilesOf({ project }) {
  const folder = join(project.dataDir, "objects/");
  return readdirSync("/proc/self/fd").filter(
    (fd) =>
      existsSync(`/proc/self/fd/${fd}`) && readlinkSync(`/proc/self/fd/${fd}`).startsWith(folder),
  );
}

describe("content", () => {
  test("a reader keeps its version, and the space is freed when it is done", async () => {
    const reader = platformWith();
    const writer = platformWith({ root: reader.project.root });
    await writer.BUCKET.put("k", large(1));
    const [first, second] = [await reader.BUCKET.get("k"), await reader.BUCKET.get("k")];
    await writer.BUCKET.put("k", large(2));
    await writer.BUCKET.delete("k");
    await sweepStorage(writer);
    expect(Buffer.from(await first.bytes()).equals(large(1))).toBe(true);
    await second.body.cancel();
    expect(filesOf(reader)).toEqual([]);
  });

  test.runIf(process.platform === "linux")("bodies that are dropped leave nothing", async () => {
    const platform = platformWith();
    await platform.BUCKET.put("k", large(1));
    await (async () => {
      const objects = await Promise.all([1, 2, 3].map(() => platform.BUCKET.get("k")));
      expect(openFilesOf(platform)).toHaveLength(0);
      await objects[0].body.getReader().read();
      expect(openFilesOf(platform)).toHaveLength(1);
    })();
    setFlagsFromString("--expose-gc");
    await eventually(() => {
      runInNewContext("gc")();
      expect([openFilesOf(platform).length, filesOf(platform).length]).toEqual([0, 1]);
    });
  });

  test("refused writes and finished uploads leave one file an object", async () => {
    const platform = platformWith();
    const { BUCKET } = platform;
    await BUCKET.put("k", "old");
    await BUCKET.put("k", "x", { onlyIf: { etagMatches: "other" } });
    await expect(BUCKET.put("k", "x", { md5: "0".repeat(32) })).rejects.toThrow("10037");
    const upload = await BUCKET.createMultipartUpload("k");
    await upload.uploadPart(1, "replaced");
    await upload.uploadPart(2, "unused");
    await upload.complete([await upload.uploadPart(1, "new")]);
    expect([await (await BUCKET.get("k")).text(), filesOf(platform).length]).toEqual(["new", 1]);
  });

  test("damage is named, never read as shorter content", async () => {
    const platform = platformWith();
    await platform.BUCKET.put("k", large(1));
    const path = join(platform.project.dataDir, "objects", filesOf(platform)[0]);
    truncateSync(path, 10);
    await expect((await platform.BUCKET.get("k")).bytes()).rejects.toMatchObject({
      code: "STORAGE_DAMAGED",
    });
    rmSync(path);
    await expect(platform.BUCKET.get("k")).rejects.toThrow('"k" is missing from the disk');
  });

  test("an index in a newer format is refused, and a lost one costs no content", async () => {
    const platform = platformWith();
    await platform.BUCKET.put("k", "x");
    platform.close();
    const index = indexOf(platform);
    index.pragma("user_version = 99");
    index.close();
    expect(() => platform.BUCKET).toThrow("format 99");
    platform.close();
    rmSync(join(platform.project.dataDir, "objects.db"));
    expect(() => platform.BUCKET).toThrow("objects.db is gone");
    await expect(sweepStorage(platform, Date.now() + 30 * DAY)).rejects.toThrow("is gone");
    expect(filesOf(platform)).toHaveLength(1);
  });

  test("R2's keys do not point URLs away from the disk, and signing outlives the process", async () => {
    const first = platformWith({
      secrets: { R2_ACCESS_KEY_ID: "a" },
      config: { url: "https://app.test/" },
    });
    const second = platformWith({ root: first.project.root });
    const put = (platform, url) =>
      runInScope({ platform }, () => app.request(url, { method: "PUT" }));
    const { url } = await runInScope({ platform: first }, () => storage.createUploadUrl("k"));
    expect(url).toMatch(/^https:\/\/app\.test\/__fling\//);
    expect((await put(second, url)).status).toBe(200);

    const stranger = platformWith();
    expect((await put(stranger, url)).status).toBe(403);
    const tables = () => db.prepare("select name from sqlite_master").raw();
    expect(await runInScope({ platform: stranger }, tables)).toEqual([]);
  });
});

describe("events", () => {
  const removers = [];
  const on = (...args) => removers.push(storage.on(...args));
  afterEach(() => {
    for (const remove of removers.splice(0)) remove();
  });

  test("reach the handlers that match, in order, whoever wrote", async () => {
    const platform = platformWith({ inMemory: true });
    const seen = [];
    removers.push(
      storage.scope({ prefix: "a/" }).on("created", { prefix: "b-" }, (e) => seen.push(e)),
    );
    on("deleted", async (event) => seen.push(event) && storage.put("a/b-handler", ""));
    const { httpEtag } = await platform.BUCKET.put("a/b-1", "xy");
    await platform.BUCKET.put("a/c", "");
    await platform.BUCKET.put("a/b-1", "", { onlyIf: { etagMatches: "other" } });
    await platform.BUCKET.delete(["a/c", "missing"]);
    await eventsFeature.drain(platform);
    await eventsFeature.drain(platform);
    expect(seen).toEqual([
      { type: "created", key: "b-1", size: 2, etag: httpEtag, time: expect.any(Date) },
      { type: "deleted", key: "a/c", time: expect.any(Date) },
      expect.objectContaining({ key: "b-handler" }),
    ]);
  });

  test("a failure is logged and tried again, and holds up no other event", async () => {
    const platform = platformWith();
    const seen = [];
    on("created", ({ key }) => {
      if (seen.push(key) === 1) throw new Error("Not yet");
    });
    const stop = await eventsFeature.start({ platform, mode: "start" });
    const log = await logOf(async () => {
      await platform.BUCKET.put("a", "");
      await platform.BUCKET.put("b", "");
      await eventually(() => expect(seen.toSorted()).toEqual(["a", "a", "b"]));
    });
    await stop();
    expect(log).toContain(
      'storage.on("created") failed for "a", trying again in 1 s: Error: Not yet',
    );
    expect(pendingIn(platform)).toBe(0);
  });

  test("an app without handlers gets no files until it stores one, and no outbox", async () => {
    const platform = platformWith();
    const stop = await eventsFeature.start({ platform, mode: "start" });
    await sweepStorage(platform);
    expect(existsSync(platform.project.dataDir)).toBe(false);
    await platform.BUCKET.put("a", "");
    await stop();
    await platformWith({ root: platform.project.root }).BUCKET.put("b", "");
    expect(pendingIn(platform)).toBe(0);
  });

  test("until a server has run, only the newest 10,000 are kept", async () => {
    const platform = platformWith();
    await platform.BUCKET.put("oldest", "");
    indexOf(platform).exec("update sqlite_sequence set seq = 10000");
    await platform.BUCKET.put("newest", "");
    const seen = [];
    on("created", ({ key }) => seen.push(key));
    await eventsFeature.drain(platform);
    expect(seen).toEqual(["newest"]);
  });

  test("the rules for R2 do not overlap", () => {
    for (const prefix of ["a/b/", "a/", "a/", "b/"]) on("created", { prefix }, () => {});
    on("deleted", { prefix: "a/b/" }, () => {});
    const created = ["PutObject", "CopyObject", "CompleteMultipartUpload"];
    expect(eventsFeature.needs().queue.bucketRules).toEqual([
      { actions: created, prefix: "a/" },
      { actions: created, prefix: "b/" },
      { actions: ["DeleteObject", "LifecycleDeletion"], prefix: "a/b/" },
    ]);
  });

  test("expiry deletes old objects and unfinished uploads, and says so", async () => {
    const platform = platformWith();
    storage.scope({ prefix: "tmp/", expireAfterDays: 2 });
    const deleted = [];
    on("deleted", ({ key }) => deleted.push(key));
    await platform.BUCKET.put("tmp/a", "x");
    await platform.BUCKET.put("tmp-not/a", "x");
    const upload = await platform.BUCKET.createMultipartUpload("unfinished");
    await upload.uploadPart(1, "x");
    const filesAfter = async (days: number) => {
      await sweepStorage(platform, Date.now() + days * DAY);
      return filesOf(platform).length;
    };
    expect([await filesAfter(1.9), await filesAfter(2.1), await filesAfter(7.1)]).toEqual([
      3, 2, 1,
    ]);
    await expect(upload.uploadPart(2, "x")).rejects.toThrow("10024");
    await eventsFeature.drain(platform);
    expect(deleted).toEqual(["tmp/a"]);
    expect(bucketSettings().lifecycle).toContainEqual(
      expect.objectContaining({
        conditions: { prefix: "tmp/" },
        deleteObjectsTransition: { condition: { type: "Age", maxAge: 172_800 } },
      }),
    );
  });
});

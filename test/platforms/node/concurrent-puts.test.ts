import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { describe, expect, onTestFinished, test } from "vitest";
import { sharedRuns } from "../../../dist/platforms/node/r2/blob-writer.js";
import { eventually } from "../../support/project.js";
import { contentFiles, platformWith } from "../../support/storage.js";
import { commitsIn } from "../../support/wal.js";

const KEYS = Array.from({ length: 40 }, (_, n) => `key ${n}`);
const outcomes = async (calls) => (await Promise.allSettled(calls)).map(({ status }) => status);

/** A platform that syncs, and another connection to one of its files, which sees only commits. */
async function open(file: string) {
  const platform = platformWith({ durable: true });
  await Promise.all([platform.KV.put("old", "old"), platform.BUCKET.put("old", "old")]);
  const { dataDir } = platform.project;
  const other = new Sqlite(join(dataDir, file));
  onTestFinished(() => void other.close());
  const table = file === "kv.db" ? "entries" : "objects";
  return {
    platform,
    other,
    files: () => contentFiles(dataDir),
    commits: () => commitsIn(other.name),
    stored: () => other.prepare(`select cast(key as text) from ${table}`).pluck().all(),
    /** `rollback` takes the whole transaction with it, as a full disk does. */
    refuse: (key: string, how: string) =>
      other.exec(`create trigger refuse before insert on ${table} when cast(new.key as text) = '${key}'
        begin select raise(${how}, 'refused'); end`),
  };
}

describe("KV", () => {
  test("concurrent writes share commits, and each is stored when it is acknowledged", async () => {
    const { platform, stored, commits } = await open("kv.db");
    const before = commits();
    await Promise.all(
      KEYS.map((key) => platform.KV.put(key, "").then(() => expect(stored()).toContain(key))),
    );
    expect(commits() - before).toBeLessThan(KEYS.length / 2);
  });

  test.each(["abort", "rollback"])(
    "they keep their order around one that meets %s",
    async (how) => {
      const { platform, stored, refuse } = await open("kv.db");
      const { KV } = platform;
      refuse("bad", how);
      const bytes = Buffer.from("abc");
      const calls = [KV.put("a", "1"), KV.put("a", bytes), KV.put("bad", ""), KV.delete("old")];
      bytes.fill(0);
      const read = KV.get("a");
      expect(await outcomes(calls)).toEqual(["fulfilled", "fulfilled", "rejected", "fulfilled"]);
      expect([await read, stored()]).toEqual(["abc", ["a"]]);
    },
  );
});

describe("objects", () => {
  /** Holds the index until the content of every put is written, so that they meet on any machine. */
  async function together({ other, files }, puts: (() => Promise<unknown>)[]) {
    other.exec("begin immediate");
    const settled = Promise.allSettled(puts.map((put) => put()));
    await eventually(() => expect(files()).toHaveLength(1 + 2 * puts.length));
    other.exec("rollback");
    return settled;
  }

  test("concurrent puts share a folder and commits, and each is stored when acknowledged", async () => {
    const bucket = await open("objects.db");
    const before = bucket.commits();
    const put = async (key: string) => {
      await bucket.platform.BUCKET.put(key, key);
      return bucket.stored().includes(key);
    };
    const results = await together(
      bucket,
      KEYS.map((key) => () => put(key)),
    );
    expect(results.map(({ value }) => value)).toEqual(KEYS.map(() => true));
    expect(bucket.commits() - before).toBeLessThan(KEYS.length);
    expect(new Set(bucket.files().map((path) => path.slice(0, 2))).size).toBe(1);
  });

  test.each(["abort", "rollback"])(
    "one that meets %s harms no other, and leaves no file",
    async (how) => {
      const bucket = await open("objects.db");
      const { BUCKET } = bucket.platform;
      const { etag } = await BUCKET.head("old");
      bucket.refuse("bad", how);
      const replace = (text: string) => () =>
        BUCKET.put("old", text, { onlyIf: { etagMatches: etag } });
      const [one, two, bad, fresh] = await together(bucket, [
        replace("one"),
        replace("two"),
        () => BUCKET.put("bad", ""),
        () => BUCKET.put("fresh", "fresh"),
      ]);
      expect([bad.status, fresh.status]).toEqual(["rejected", "fulfilled"]);
      expect([one.value, two.value].filter((object) => object === null)).toHaveLength(1);
      expect(await (await BUCKET.get("old")).text()).toBe(one.value ? "one" : "two");
      expect([bucket.stored(), bucket.files().length]).toEqual([["fresh", "old"], 2]);
      const events = bucket.other.prepare("select event ->> 'key' from events order by 1");
      expect(events.pluck().all()).toEqual(["fresh", "old", "old"]);
    },
  );
});

test("a shared sync never serves a caller who came after it began, nor fails a later one", async () => {
  const runs: { resolve(): void; reject(error: Error): void }[] = [];
  const sync = sharedRuns(() => new Promise((resolve, reject) => runs.push({ resolve, reject })));
  const calls = outcomes([sync(), sync(), sync()]);
  expect(runs).toHaveLength(1);
  runs[0].reject(new Error("disk"));
  await eventually(() => expect(runs).toHaveLength(2));
  const late = sync();
  runs[1].resolve();
  expect(await calls).toEqual(["rejected", "fulfilled", "fulfilled"]);
  await eventually(() => expect(runs).toHaveLength(3));
  runs[2].resolve();
  await late;
});

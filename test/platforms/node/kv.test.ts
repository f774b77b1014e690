import { readdirSync } from "node:fs";
import { afterEach, expect, test, vi } from "vitest";
import { NodePlatform } from "../../../dist/platforms/node/platform.js";
import { tempFolder } from "../../support/project.js";

const open = (dataDir = tempFolder()) =>
  new NodePlatform({ root: dataDir, stateDir: dataDir, dataDir, config: {} }, { durable: false });

afterEach(() => void vi.useRealTimers());

test("an entry expires on its second, and a later write clears it away", async () => {
  vi.useFakeTimers({ now: 1_800_000_000_000 });
  const platform = open();
  const { KV } = platform;
  await KV.put("brief", "1", { expirationTtl: 60 });
  await KV.put("renewed", "1", { expirationTtl: 60 });
  await KV.put("renewed", "2");
  vi.advanceTimersByTime(59_999);
  expect(await KV.get("brief")).toBe("1");
  vi.advanceTimersByTime(1);
  expect([await KV.get("brief"), (await KV.list()).keys]).toEqual([null, [{ name: "renewed" }]]);

  await KV.put("other", "");
  expect(platform.openSqlite("kv.db").prepare("select count(*) from entries").pluck().get()).toBe(
    2,
  );
});

test("a walk that deletes as it goes sees each of 1,001 keys once", async () => {
  const { KV } = open();
  const names = Array.from({ length: 1001 }, (_, n) => `key ${n}`).sort();
  for (const name of names) await KV.put(name, "");
  expect((await KV.list()).keys).toHaveLength(1000);
  const seen: string[] = [];
  for (let page = { list_complete: false }; !page.list_complete; ) {
    page = await KV.list({ limit: 77, cursor: page.cursor });
    for (const { name } of page.keys) await KV.delete(names[seen.push(name) - 1]);
  }
  expect(seen).toEqual(names);
});

test("an endless stream is refused at the limit", async () => {
  const endless = new ReadableStream({ pull: (source) => source.enqueue(new Uint8Array(1 << 20)) });
  await expect(open().KV.put("k", endless)).rejects.toThrow("KV PUT failed: 413");
});

test("the file is made on first use, lasts, and is refused in a newer format", async () => {
  const folder = tempFolder();
  const platform = open(folder);
  const { KV } = platform;
  expect(readdirSync(folder)).toEqual([]);
  await KV.put("k", "kept");
  platform.close();
  expect(await platform.KV.get("k")).toBe("kept");
  platform.openSqlite("kv.db").pragma("user_version = 2");
  await expect(open(folder).KV.put("k", "lost")).rejects.toMatchObject({ code: "FORMAT_TOO_NEW" });
});

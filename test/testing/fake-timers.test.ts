// What the manual says of the passing of time, checked on a fake clock.
import { db, kv, storage, task } from "flingkit";
import { createTestApp, type TestApp } from "flingkit/testing";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import * as z from "zod";

const HOUR = 3_600_000;
const reminded = vi.fn();
const remind = task("remind", z.null(), reminded);
const stuck = task("stuck", z.null(), () => new Promise(() => {}), { attempts: 1, timeoutMs: 20 });

let app: TestApp;
beforeEach(async () => {
  vi.useFakeTimers({ now: new Date("2040-01-01") });
  app = await createTestApp();
});
afterEach(() => void vi.useRealTimers());

test("a delayed task falls due by the fake clock, and still runs only when asked", async () => {
  await remind.enqueue(null, { delayMs: HOUR });
  await app.settled();
  await vi.advanceTimersByTimeAsync(HOUR);
  expect(reminded).not.toHaveBeenCalled();
  await app.settled();
  expect(reminded).toHaveBeenCalledOnce();
});

test("KV values, cached responses and presigned URLs expire by it", async () => {
  await kv.put("code", "1234", { expirationTtl: 3600 });
  const headers = { "cache-control": "max-age=3600" };
  await caches.default.put("http://localhost/page", new Response("page", { headers }));
  await storage.put("a.txt", "a");
  const { url } = await storage.createDownloadUrl("a.txt", { expiresIn: 3600 });
  let computed = 0;
  const look = async () => [
    await kv.get("code"),
    await kv.cached("count", 3600, async () => ++computed),
    (await caches.default.match("http://localhost/page"))?.status,
    (await app.request(url)).status,
  ];

  expect(await look()).toEqual(["1234", 1, 200, 200]);
  vi.advanceTimersByTime(HOUR - 1000);
  expect(await look()).toEqual(["1234", 1, 200, 200]);
  vi.advanceTimersByTime(2000);
  expect(await look()).toEqual([null, 2, undefined, 403]);
});

test("SQL's time and a task's timeout stay real", async () => {
  const now = await db.prepare("select unixepoch() * 1000 as now").first("now");
  expect(Math.abs(now - vi.getRealSystemTime())).toBeLessThan(HOUR);
  await stuck.enqueue(null);
  expect(await app.runDueTasks()).toMatchObject([{ name: "stuck", status: "failed" }]);
});

test("deleting the signing key revokes a presigned URL within a minute", async () => {
  await storage.put("a.txt", "a");
  const { url } = await storage.createDownloadUrl("a.txt");
  expect((await app.request(url)).status).toBe(200);
  await db.exec("delete from _fling_signing_key");
  vi.advanceTimersByTime(60_000);
  expect((await app.request(url)).status).toBe(403);
  // Nor does the next key bring it back.
  expect((await app.request((await storage.createDownloadUrl("a.txt")).url)).status).toBe(200);
  expect((await app.request(url)).status).toBe(403);
});

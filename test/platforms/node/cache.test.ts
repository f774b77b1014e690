import { app } from "flingkit";
import { createTestApp } from "flingkit/testing";
import { cache } from "hono/cache";
import { afterEach, expect, test, vi } from "vitest";
import { appWith } from "../../support/apps.js";
import { eventually } from "../../support/project.js";

const MIB = 1024 * 1024;
const url = (name: unknown) => `https://app.test/${name}`;
const fresh = (body: BodyInit, rules = "max-age=60") =>
  new Response(body, { headers: { "cache-control": rules } });
const has = async (name: unknown) => Boolean(await caches.default.match(url(name)));

let calls = 0;
app.get("/count", cache({ cacheName: "pages", cacheControl: "max-age=60" }), (c) =>
  c.json(++calls),
);

afterEach(() => vi.useRealTimers());

test("hono/cache works, and each test app has caches of its own", async () => {
  const [one, two] = [await createTestApp(), await createTestApp()];
  const counts = [];
  for (const each of [one, one, two, one]) {
    counts.push(await (await each.request("/count")).json());
    await each.settled();
  }
  expect(counts).toEqual([1, 1, 2, 1]);
});

test("an entry ages, and is never served stale", async () => {
  await createTestApp();
  vi.useFakeTimers({ toFake: ["Date"] });
  await caches.default.put(url("a"), fresh("a", "max-age=60, stale-while-revalidate=600"));
  vi.setSystemTime(Date.now() + 59_000);
  expect((await caches.default.match(url("a"))).headers.get("age")).toBe("59");
  vi.setSystemTime(Date.now() + 1000);
  expect([await caches.default.delete(url("a")), await has("a")]).toEqual([false, false]);
});

test("when it is full, what was used longest ago goes", async () => {
  await createTestApp();
  const body = new Uint8Array(30 * MIB);
  for (const name of [1, 2, 3, 4]) await caches.default.put(url(name), fresh(body));
  await has(1);
  await (await caches.open("other")).put(url(5), fresh(body));
  expect(await Promise.all([1, 2, 3, 4].map(has))).toEqual([true, false, true, true]);
});

test("a body that is too large, or that fails, is not kept", async () => {
  await createTestApp();
  await caches.default.put(url("a"), fresh("old"));
  const endless = new ReadableStream({ pull: (stream) => stream.enqueue(new Uint8Array(MIB)) });
  await caches.default.put(url("a"), fresh(endless).clone());
  const broken = new ReadableStream({ pull: (stream) => stream.error(new Error("cut")) });
  await expect(caches.default.put(url("b"), fresh(broken))).rejects.toThrow("cut");
  expect([await has("a"), await has("b")]).toEqual([false, false]);
});

test("a server sends cached responses, whole and in part", async () => {
  const server = await appWith(`
    import { cache } from "hono/cache";
    let calls = 0;
    app.get("/hono", cache({ cacheName: "a", cacheControl: "max-age=600", wait: true }), (c) => c.json(++calls));
    app.get("/own", async (c) => {
      const found = await caches.default.match(c.req.raw);
      if (found) return found;
      const response = c.text("0123456789", 200, { "cache-control": "max-age=600" });
      c.executionCtx.waitUntil(caches.default.put(c.req.raw, response.clone()));
      return response;
    });`).serve();
  for (const _ of [1, 2]) expect(await (await server.fetch("/hono")).json()).toBe(1);
  await eventually(async () => {
    const response = await server.fetch("/own");
    expect([response.headers.get("cf-cache-status"), await response.text()]).toEqual([
      "HIT",
      "0123456789",
    ]);
  });
  const part = await server.fetch("/own", { headers: { range: "bytes=2-4" } });
  expect([part.status, await part.text()]).toEqual([206, "234"]);
});

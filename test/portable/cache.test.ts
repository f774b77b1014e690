import { app } from "flingkit";
import { cache } from "hono/cache";
import { expect, test } from "vitest";

let runs = 0;
const answer = (c, headers = {}) =>
  c.text(`${c.req.header("cookie") ?? c.req.header("authorization")} ${++runs}`, 200, {
    "cache-control": "max-age=60",
    ...headers,
  });

app.use("/own/before", (c, next) => {
  c.header("vary", "Cookie");
  return next();
});
app.on("GET", ["/own/after", "/hono/after", "/hono/keyed"], async (c, next) => {
  await next();
  c.header("vary", "Origin, Cookie");
});
app.get("/own/*", async (c) => {
  const { by, store, ...headers } = c.req.query();
  const key = by === "url" ? c.req.url : c.req.raw;
  const kept = store ? await caches.open(store) : caches.default;
  const found = await kept.match(key);
  if (found) return new Response(found.body, found);
  const response = c.req.path.endsWith("before")
    ? new Response(c.req.header("cookie"), { headers: { "cache-control": "max-age=60" } })
    : answer(c, headers);
  await kept.put(key, response.clone());
  return response;
});
app.get("/hono/plain", cache({ cacheName: "a", wait: true }), (c) => answer(c, { vary: "Cookie" }));
app.get("/hono/after", cache({ cacheName: "a" }), (c) => answer(c));
app.get("/hono/keyed", cache({ cacheName: "a", wait: true, vary: "Cookie" }), (c) => answer(c));

async function ask(path: string, headers: Record<string, string>) {
  const work = [];
  const context = { waitUntil: (each) => work.push(each), passThroughOnException() {}, props: {} };
  const text = await (
    await app.request(`https://app.test${path}`, { headers }, {}, context)
  ).text();
  while (work.length > 0) await Promise.all(work.splice(0));
  return text;
}

test.each([
  "/own/?vary=Cookie",
  "/own/?vary=cookie&by=url&store=named",
  "/own/?vary=Accept-Encoding,%20X-Api-Key",
  "/own/?vary=Accept-Language",
  `/own/?vary=Cookie&x=${encodeURIComponent('["cookie",""]')}`,
  "/hono/plain",
  "/hono/after",
  "/own/before",
  "/own/after",
])("a response that varies is not given to another user: %s", async (path) => {
  expect(await ask(path, { cookie: "ann" })).toMatch(/^ann/);
  expect(await ask(path, { cookie: "bob" })).toMatch(/^bob/);
});

test.each(["/own/auth", "/own/auth?by=url"])("nor is an authorized one: %s", async (path) => {
  expect(await ask(path, { authorization: "ann" })).toMatch(/^ann/);
  expect(await ask(path, { authorization: "bob" })).toMatch(/^bob/);
});

test.each([
  ["/own/shared", "cookie"],
  ["/own/?vary=Accept-Encoding", "cookie"],
  ["/own/?by=url&cache-control=public,max-age=60", "authorization"],
])("a response for everyone is kept: %s", async (path, header) => {
  expect(await ask(path, { [header]: "ann" })).toBe(await ask(path, { [header]: "bob" }));
});

test("hono/cache keeps one response for each value of a header that it is told of", async () => {
  const first = await ask("/hono/keyed", { cookie: "ann?" });
  expect(await ask("/hono/keyed", { cookie: "bob" })).toMatch(/^bob/);
  expect(await ask("/hono/keyed", { cookie: "ann?" })).toBe(first);
});

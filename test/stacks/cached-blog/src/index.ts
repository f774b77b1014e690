import { app, db, kv, migrate } from "flingkit";
import { cache } from "hono/cache";

migrate("0001_posts", "create table posts (slug text primary key, body text not null)");

app.get("/feed", cache({ cacheName: "feed", cacheControl: "max-age=300" }), async (c) => {
  return c.json((await db.prepare("select * from posts").all()).results);
});

app.get("/posts/:slug", async (c) => {
  const cached = await caches.default.match(c.req.url);
  if (cached) return new Response(cached.body, cached);

  const query = db.prepare("select body from posts where slug = ?").bind(c.req.param("slug"));
  const body = await query.first<string>("body");
  if (body === null) return c.notFound();
  const response = c.text(body, 200, { "Cache-Control": "s-maxage=300" });
  c.executionCtx.waitUntil(caches.default.put(c.req.url, response.clone()));
  return response;
});

app.get("/posts", async (c) => {
  const list = async () => (await db.prepare("select slug from posts order by 1").all()).results;
  return c.json(await kv.cached("post-list", 300, list));
});

app.put("/posts/:slug", async (c) => {
  const save = db.prepare("insert or replace into posts values (?, ?)");
  await save.bind(c.req.param("slug"), await c.req.text()).run();
  await caches.default.delete(c.req.url);
  await kv.delete("post-list");
  return c.body(null, 204);
});

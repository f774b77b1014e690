// The same app for `wrangler dev`.
import { eq } from "drizzle-orm";
import { drizzle } from "drizzle-orm/d1";
import type { D1Database } from "flingkit";
import { Hono } from "hono";
import { CREATE, fill, items } from "../schema.js";

export default new Hono<{ Bindings: { DB: D1Database } }>()
  .get("/version", (c) => c.text("first"))
  .get("/fill/:rows", async (c) => {
    await c.env.DB.exec(CREATE.replace("table", "table if not exists"));
    return c.json(await c.env.DB.exec(fill(Number(c.req.param("rows")))));
  })
  .get("/orm/:id", async (c) => {
    return c.json(
      await drizzle(c.env.DB)
        .select()
        .from(items)
        .where(eq(items.id, Number(c.req.param("id"))))
        .get(),
    );
  });

// The same app as a Worker, wired by hand from Hono and Drizzle.
import { eq } from "drizzle-orm";
import { drizzle } from "drizzle-orm/d1";
import type { D1Database } from "flingkit";
import { type Context, Hono } from "hono";
import { NEW_ITEM } from "../data.js";
import * as schema from "../schema.js";

type Env = { Bindings: { DB: D1Database } };

const { items } = schema;
const id = (c: Context): number => Number(c.req.param("id"));
let made: ReturnType<typeof drizzle<typeof schema>> | undefined;
const orm = (c: Context<Env>) => (made ??= drizzle(c.env.DB, { schema }));

export default new Hono<Env>()
  .get("/version", (c) => c.text("first"))
  .get("/db/:id", async (c) =>
    c.json(await c.env.DB.prepare("select * from items where id = ?").bind(id(c)).first()),
  )
  .get("/orm/:id", async (c) =>
    c.json(
      await orm(c)
        .select()
        .from(items)
        .where(eq(items.id, id(c)))
        .get(),
    ),
  )
  .get("/relation/:id", async (c) =>
    c.json(
      await orm(c).query.items.findFirst({ where: eq(items.id, id(c)), with: { reviews: true } }),
    ),
  )
  .post("/insert/:id", async (c) =>
    c.json(await orm(c).insert(items).values(NEW_ITEM).returning().get()),
  );

// Hono wired by hand to better-sqlite3: bare, with one cached statement, and through Drizzle.
import { serve } from "@hono/node-server";
import Sqlite from "better-sqlite3";
import { eq } from "drizzle-orm";
import { drizzle } from "drizzle-orm/better-sqlite3";
import { Hono } from "hono";
import { CREATE, fill, items } from "../schema.js";

const sqlite = new Sqlite("rival.db").exec(
  `pragma journal_mode = wal; pragma synchronous = full; ${CREATE}`,
);
const byId = sqlite.prepare("select * from items where id = ?");
const raise = sqlite.prepare("update items set price = price + 1 where id = ?");
const orm = drizzle(sqlite);

const app = new Hono()
  .get("/fill/:rows", (c) => c.json(sqlite.prepare(fill(Number(c.req.param("rows")))).run()))
  .get("/db/:id", (c) => c.json(byId.get(Number(c.req.param("id")))))
  .get("/orm/:id", (c) =>
    c.json(
      orm
        .select()
        .from(items)
        .where(eq(items.id, Number(c.req.param("id"))))
        .get(),
    ),
  )
  .get("/write/:id", (c) => c.text(raise.run(Number(c.req.param("id"))).changes ? "ok" : "none"));

serve({ fetch: app.fetch, hostname: "127.0.0.1", port: Number(process.argv[2]) });

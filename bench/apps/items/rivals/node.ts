// The same app wired by hand from Hono, Drizzle and better-sqlite3. Every write is synced.
import { mkdirSync } from "node:fs";
import { open, readFile, rename, writeFile } from "node:fs/promises";
import { createServer, type RequestListener } from "node:http";
import { getRequestListener } from "@hono/node-server";
import Sqlite from "better-sqlite3";
import { eq } from "drizzle-orm";
import { drizzle } from "drizzle-orm/better-sqlite3";
import { type Context, Hono } from "hono";
import { CREATE, fill, KIBIBYTE, NEW_ITEM } from "../data.js";
import * as schema from "../schema.js";

const sqlite = new Sqlite("rival.db").exec(
  `pragma journal_mode = wal; pragma synchronous = full; pragma foreign_keys = on; ${CREATE}
   create table kv (key text primary key, value text)`,
);
const byId = sqlite.prepare("select * from items where id = ?");
const putValue = sqlite.prepare("insert or replace into kv values (?, ?)");
const getValue = sqlite.prepare("select value from kv where key = ?").pluck();
const { items, reviews } = schema;
const orm = drizzle(sqlite, { schema });
const id = (c: Context): number => Number(c.req.param("id"));

mkdirSync("files");
const folder = await open("files");

const app = new Hono()
  .get("/fill/:id", (c) => c.json(sqlite.exec(fill(id(c))).open))
  .get("/db/:id", (c) => c.json(byId.get(id(c))))
  .get("/orm/:id", (c) =>
    c.json(
      orm
        .select()
        .from(items)
        .where(eq(items.id, id(c)))
        .get(),
    ),
  )
  .get("/relation/:id", (c) =>
    c.json(
      orm.query.items.findFirst({ where: eq(items.id, id(c)), with: { reviews: true } }).sync(),
    ),
  )
  .post("/insert/:id", (c) => c.json(orm.insert(items).values(NEW_ITEM).returning().get()))
  .post("/transaction/:id", (c) =>
    c.json(
      orm.transaction((tx) => {
        const item = tx.insert(items).values(NEW_ITEM).returning().get();
        tx.insert(reviews).values({ itemId: item.id, stars: 5 }).run();
        return item;
      }),
    ),
  )
  .post("/put/:id", async (c) => {
    const draft = `files/${crypto.randomUUID()}`;
    await writeFile(draft, KIBIBYTE, { flush: true });
    await rename(draft, `files/${id(c)}`);
    await folder.sync();
    return c.text("ok");
  })
  .get("/get/:id", async (c) => c.text(await readFile(`files/${id(c)}`, "utf8")))
  .post("/kv/:id", (c) => {
    putValue.run(`item/${id(c)}`, KIBIBYTE);
    return c.text("ok");
  })
  .get("/kv/:id", (c) => c.text(String(getValue.get(`item/${id(c)}`) ?? "")));

const atOnce = getRequestListener(app.fetch);
// What flingkit gains by gathering requests, a hand-wired app can gain too.
const arrived: Parameters<RequestListener>[] = [];
const together: RequestListener = (...exchange) => {
  if (arrived.push(exchange) > 1) return;
  setImmediate(() => {
    for (const each of arrived.splice(0)) atOnce(...each);
  });
};

const listener = process.argv.includes("--gathering") ? together : atOnce;
createServer(listener).listen(Number(process.argv[2]), "127.0.0.1");
// A profile is only written on an orderly exit.
process.on("SIGTERM", () => process.exit());

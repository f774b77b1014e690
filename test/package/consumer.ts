// Compiled, never run: what a user's editor must accept, and reject.
import type { D1Database as WorkersD1 } from "@cloudflare/workers-types";
import { drizzle } from "drizzle-orm/d1";
import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
import { app, constraintOf, createOrm, type D1Database, db, migrate, validate } from "flingkit";
import { defineConfig } from "flingkit/config";
import { openDatabase, serve } from "flingkit/node";
import { hc } from "hono/client";
import * as z from "zod";

const notes = sqliteTable("notes", { id: integer().primaryKey(), title: text().notNull() });
const orm = createOrm({ notes });

export const asCloudflares: WorkersD1 = db;
export const fromCloudflare = (binding: WorkersD1): D1Database => binding;
export const stock: { title: string }[] = await drizzle(openDatabase(":memory:"))
  .select()
  .from(notes);

const [first, result] = await orm.batch([orm.query.notes.findFirst(), orm.delete(notes)]);
export const title: string | undefined = first?.title;
export const changes: number = result.meta.changes;
export const count: number = await orm.transaction((tx) => tx.$count(notes));
// @ts-expect-error A note needs a title.
orm.insert(notes).values({ id: 1 });
// @ts-expect-error There is no such table.
orm.query.nope;
// @ts-expect-error The result is D1's, not `any`.
result.nope;
// @ts-expect-error There is no such kind.
export const isOdd = constraintOf(null)?.kind === "odd";
// @ts-expect-error A migration is SQL or a function.
migrate("a", 1);
// @ts-expect-error There is no such target.
defineConfig({ target: "aws" });
export const port: number = (await serve()).port;

const routes = app.post("/notes", validate("json", z.object({ title: z.string() })), (c) => {
  const session: string | undefined = c.req.cookie("session");
  const secret: string | undefined = c.env.API_KEY;
  c.cookie("seen", "1", { httpOnly: true });
  // @ts-expect-error There is no such option.
  c.cookie("seen", "1", { httpOnli: true });
  void c.env.DB.prepare("select 1");
  return c.json({ title: c.req.valid("json").title, session, secret }, 201);
});

const client = hc<typeof routes>("http://localhost");
// @ts-expect-error The title is text.
client.notes.$post({ json: { title: 1 } });
const response = await client.notes.$post({ json: { title: "a" } });
export const said: string | undefined =
  response.status === 400
    ? (await response.json()).fields[0]?.field
    : (await response.json()).title;

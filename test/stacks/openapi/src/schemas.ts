// Routes whose schemas are hard to describe. The test adds them to the recipe's app.
import { blob, integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
import { createInsertSchema, createUpdateSchema } from "drizzle-zod";
import { validate } from "flingkit";
import { type Context, Hono } from "hono";
import { describeRoute, resolver } from "hono-openapi";
import * as z from "zod";
import * as mini from "zod/mini";
import * as z3 from "zod/v3";

const ok = (c: Context) => c.body(null, 204);

const tickets = sqliteTable("tickets", {
  id: integer().primaryKey(),
  title: text({ length: 20 }).notNull(),
  state: text({ enum: ["open", "closed"] })
    .notNull()
    .default("open"),
  due: integer({ mode: "timestamp" }),
  cents: blob({ mode: "bigint" }),
});

const order = z.enum(["new", "old"]).meta({ id: "Order" });
const filter = z
  .object({
    q: z.string().describe("Words to find"),
    page: z.coerce.number().min(1).default(1),
    size: z.number().catch(20),
    done: z.coerce.boolean().optional(),
    since: z.date().default(() => new Date()),
    after: z.bigint().catch(0n),
    tag: z.array(z.string()).readonly().default([]),
    order: order.optional(),
  })
  .meta({ id: "Filter" });

const person = z.object({ name: z.string(), born: z.date().optional() }).meta({ id: "Person" });
const comment = z.object({
  by: person,
  get replies() {
    return z.array(comment);
  },
});
const folder = z.object({
  made: z.date(),
  get folders() {
    return z.array(folder).optional();
  },
});
const chain: z3.ZodTypeAny = z3.lazy(() => z3.object({ at: z3.date(), next: chain.optional() }));

export const schemas = new Hono()
  .onError((error, c) => c.text(error.message, 500))
  .get("/hidden", describeRoute({ hide: true }), validate("query", filter), ok)
  .get("/search", validate("query", filter), ok)
  .get(
    "/either",
    validate(
      "query",
      z.union([z.object({ v: z.number(), id: z.number() }), z.object({ v: z.boolean() })]),
    ),
    ok,
  )
  .get(
    "/items/:id",
    validate("param", z.object({ id: z.bigint() })),
    validate("header", z.object({ "X-Flags": z.array(z.number()).optional() })),
    validate("cookie", z.object({ session: z.string() })),
    ok,
  )
  .post("/tickets", validate("json", createInsertSchema(tickets)), ok)
  .patch("/tickets", validate("json", createUpdateSchema(tickets)), ok)
  .post(
    "/changed",
    validate(
      "json",
      z.object({
        words: z.string().transform((each) => each.split(" ")),
        count: z.string().pipe(z.coerce.number()),
        at: z.preprocess((each) => each, z.date()),
        key: z.string().default(() => crypto.randomUUID()),
      }),
    ),
    ok,
  )
  .post("/comments", validate("json", comment), ok)
  .post("/folders", validate("json", z.object({ root: folder })), ok)
  .post("/drives", validate("json", z.object({ latest: comment })), ok)
  .post(
    "/people",
    validate("json", person),
    validate("query", z.object({ notify: z.boolean().default(false) }).optional()),
    describeRoute({
      tags: ["people"],
      requestBody: { description: "Who to add", content: {} },
      parameters: [{ in: "header", name: "Idempotency-Key", schema: { type: "string" } }],
      responses: {
        200: {
          description: "Added",
          content: { "application/json": { schema: resolver(person) } },
        },
        400: { description: "Too young" },
      },
    }),
    ok,
  )
  .post("/sign-up", validate("form", z.object({ age: z.int(), likes: z.array(z.string()) })), ok)
  .post(
    "/photos",
    validate("form", z.object({ cover: z.instanceof(File), more: z.array(z.file()).optional() })),
    ok,
  )
  .get(
    "/zod3",
    validate("query", z3.object({ n: z3.number(), sort: z3.enum(["a", "b"]).default("a") })),
    ok,
  )
  .post("/zod3", validate("json", chain), ok)
  .post(
    "/mini",
    validate("json", mini.object({ at: mini.date(), n: mini.nullish(mini.bigint()) })),
    ok,
  );

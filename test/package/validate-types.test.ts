import { join } from "node:path";
import { expect, test } from "vitest";
import { finished, REPO, TestProject } from "../support/project.js";

const routesWith = (zod: string) => `
import { type InvalidRequest, validate } from "flingkit";
import { Hono } from "hono";
import { hc } from "hono/client";
import * as z from "${zod}";

const filter = z.object({
  n: z.number(),
  page: z.number().default(1),
  live: z.boolean().optional(),
  since: z.date().nullish(),
  tags: z.array(z.string()),
  ids: z.array(z.number()).optional(),
  order: z.enum(["asc", "desc"]).optional(),
});
const event = z.object({
  at: z.date(),
  n: z.number().optional(),
  log: z.array(z.object({ at: z.date().nullable() })).optional(),
  span: z.tuple([z.date(), z.number()]).optional(),
});
const routes = new Hono()
  .get("/query", validate("query", filter), (c) => {
    c.req.valid("query") satisfies { n: number; page: number; since?: Date | null; tags: string[] };
    // @ts-expect-error It is a number by now.
    c.req.valid("query").n satisfies string;
    return c.json({ ok: true }, 200);
  })
  .post("/form", validate("form", filter), (c) => c.json(c.req.valid("form").n))
  .post("/json", validate("json", event), (c) => c.json(c.req.valid("json").at.getTime()))
  .post("/maybe", validate("query", filter.optional()), (c) => c.json(c.req.valid("query")?.n))
  .get("/p/:id", validate("param", z.object({ id: z.number() })), (c) =>
    c.json(c.req.valid("param").id + c.req.param("id").length),
  )
  .get("/header", validate("header", z.object({ "x-n": z.number().optional() })), (c) => c.json(1));
const client = hc<typeof routes>("/");
const iso = new Date().toISOString();

const response = await client.query.$get({
  query: { n: "3", page: "2", live: "true", since: iso, tags: "a", ids: "1" },
});
if (response.status === 400) (await response.json()) satisfies InvalidRequest;
client.query.$get({ query: { n: 3, page: 2, live: true, tags: ["a"], ids: [1, "2"] } });
client.form.$post({ form: { n: 3, live: "on", since: "", tags: "a", ids: 1, order: "asc" } });
client.maybe.$post({});
client.maybe.$post({ query: { n: "3", page: "2", tags: "a" } });
client.json.$post({ json: { at: new Date() } });
client.json.$post({ json: { at: iso, log: [{ at: iso }, { at: null }], span: [iso, 1] } });
client.p[":id"].$get({ param: { id: "1" } });
client.header.$get({ header: { "x-n": "1" } });
// @ts-expect-error A field is missing.
client.query.$get({ query: { tags: "a" } });
// @ts-expect-error No such order.
client.query.$get({ query: { n: 3, tags: "a", order: "up" } });
// @ts-expect-error JSON numbers are strict.
client.json.$post({ json: { at: iso, n: "3" } });
// @ts-expect-error A number is no date.
client.json.$post({ json: { at: 0 } });
// @ts-expect-error The client would leave a 0 out of the path.
client.p[":id"].$get({ param: { id: 0 } });
`;

const OTHERS = `
import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
import { createInsertSchema } from "drizzle-zod";
import { validate } from "flingkit";
import { Hono } from "hono";
import { hc } from "hono/client";
import * as z from "zod";
import * as mini from "zod/mini";

const events = sqliteTable("events", {
  at: integer({ mode: "timestamp" }).notNull(),
  seats: integer(),
  doc: text({ mode: "json" }),
});
const tree = z.object({ at: z.date(), get children() { return z.array(tree); } });
const upload = mini.object({ files: mini.optional(mini.array(mini.file())), n: mini.optional(mini.number()) });
const routes = new Hono()
  .post("/json", validate("json", createInsertSchema(events)), (c) => {
    return c.json(+(c.req.valid("json") satisfies typeof events.$inferInsert).at);
  })
  .post("/form", validate("form", createInsertSchema(events)), (c) => c.json(1))
  .post("/tree", validate("json", tree), (c) => c.json(1))
  .post("/any", validate("json", z.object({ doc: z.json(), other: z.unknown() })), (c) => c.json(1))
  .post("/upload", validate("form", upload), (c) => c.json(1));
const client = hc<typeof routes>("/");
client.json.$post({ json: { at: "2027-01-02", doc: { a: [1] } } });
client.form.$post({ form: { at: "2027-01-02", seats: "3" } });
client.tree.$post({ json: { at: "2027-01-02", children: [{ at: new Date(), children: [] }] } });
client.any.$post({ json: { doc: [{ a: [null] }], other: 1 } });
client.upload.$post({ form: { files: new File([], "a"), n: "1" } });

export const generic = <S extends z.ZodType>(schema: S, save: (value: z.output<S>) => void) =>
  validate("json", schema);
// @ts-expect-error It is no schema.
validate("json", { title: z.string() });
`;

test("the handler sees parsed values, and the typed client takes what can be sent", async () => {
  const project = new TestProject({
    "zod4.ts": routesWith("zod"),
    "zod3.ts": routesWith("zod3"),
    "others.ts": OTHERS,
  });
  project.link("zod3");
  const tsc = join(REPO, "node_modules/typescript/bin/tsc");
  const flags = "--noEmit --strict --skipLibCheck --module nodenext --target es2023".split(" ");
  const { code, stdout } = await finished(
    project.spawn(process.execPath, [tsc, ...flags, "zod4.ts", "zod3.ts", "others.ts"]),
  );
  expect([stdout, code]).toEqual(["", 0]);
});

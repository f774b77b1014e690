import { integer, real, sqliteTable, text } from "drizzle-orm/sqlite-core";
import { createInsertSchema, createUpdateSchema } from "drizzle-zod";
import { validate } from "flingkit";
import { Hono } from "hono";
import { hc } from "hono/client";
import { describe, expect, test, vi } from "vitest";
import * as z4 from "zod";
import * as mini from "zod/mini";
import * as z3 from "zod3";
import * as z4In3 from "zod3/v4";
import { json } from "../support.js";
import { refused, send, sendForm, sendJson, sendQuery } from "./support.js";

const ISO = "2027-01-02T00:00:00Z";
const DAY = new Date(ISO);

describe.each([
  ["zod 4", z4],
  ["zod 3", z3],
  ["zod/v4 of zod 3.25", z4In3],
])("%s", (_, z) => {
  const field = (schema) => z.object({ a: schema });
  const [number, string, date, boolean] = [z.number(), z.string(), z.date(), z.boolean()];

  test.each([
    ["optional", (s) => s.optional()],
    ["nullish", (s) => s.nullish()],
    ["default", (s) => s.default(null)],
    ["readonly", (s) => s.readonly()],
    ["catch", (s) => s.catch(null)],
    ["brand", (s) => s.brand()],
    ["refine", (s) => s.refine(async () => true)],
    ["transform", (s) => s.transform((v) => v)],
    ["pipe", (s) => s.pipe(s)],
    ["pipe from unknown", (s) => z.unknown().pipe(s)],
    ["preprocess", (s) => z.preprocess((v) => v, s)],
    ["lazy", (s) => z.lazy(() => s)],
    ["union", (s) => z.union([z.literal("all"), s])],
    ["intersection", (s) => z.intersection(s, s)],
  ])("a value is read through %s, around a field or the whole", async (_, wrap) => {
    expect(await sendJson(field(wrap(date)), { a: ISO })).toEqual({ a: DAY });
    expect(await sendJson(wrap(field(z.array(date))), { a: [ISO] })).toEqual({ a: [DAY] });
    expect(await sendForm(field(wrap(number)), "a=3")).toEqual({ a: 3 });
    expect(await sendQuery(wrap(field(z.array(boolean))), "a=on")).toEqual({ a: [true] });
  });

  test("dates are read at any depth of JSON", async () => {
    const tree = z.lazy(() => z.object({ at: date, children: z.array(tree) }));
    const schema = z.object({
      tree,
      record: z.record(string, date),
      tuple: z.tuple([string, date]).rest(date),
      rest: z.object({ text: string }).catchall(date),
      both: z.intersection(z.object({ from: date }), z.object({ to: date })),
    });
    const make = (at) => ({
      tree: { at, children: [{ at, children: [] }] },
      record: { x: at },
      tuple: [ISO, at, at],
      rest: { text: ISO, other: at },
      both: { from: at, to: at },
    });
    expect(await sendJson(schema, make(ISO))).toEqual(make(DAY));
    expect(await sendJson(date, ISO)).toEqual(DAY);
  });

  test("the member of a union that is meant decides how its fields are read", async () => {
    const members = [
      z.object({ kind: z.literal(1), a: string, n: number }),
      z.object({ kind: z.literal(2), a: date, n: number }),
    ];
    for (const schema of [z.union(members), z.discriminatedUnion("kind", members)]) {
      expect(await sendJson(schema, { kind: 1, a: ISO, n: 1 })).toMatchObject({ a: ISO });
      expect(await sendJson(schema, { kind: 2, a: ISO, n: 1 })).toMatchObject({ a: DAY });
      expect(await sendForm(schema, `kind=2&a=${ISO}&n=1`)).toEqual({ kind: 2, a: DAY, n: 1 });
    }
    const tagged = z.discriminatedUnion("kind", members);
    expect(await sendForm(tagged, `kind=2&a=${ISO}&n=x`)).toEqual(refused("n"));
  });

  test.each([
    [number, "a=-1.5e2", -150],
    [number, "a=+3+", 3],
    [z.bigint(), "a=9007199254740993", 9007199254740993n],
    [boolean, "a=false", false],
    [boolean, "a=0", false],
    [boolean, "a=True", true],
    [z.literal(true), "a=on", true],
    [z.nativeEnum({ Low: 1, High: 2 }), "a=2", 2],
    [z.array(string), "a=1,2", ["1,2"]],
    [z.array(number), "a=1&a=2", [1, 2]],
    [z.tuple([number, boolean]), "a=1&a=1", [1, true]],
    [z.array(z.coerce.number()), "a=1", [1]],
    [z.union([z.array(number), boolean, number]), "a=1", 1],
    [z.union([string.email(), number]), "a=1", 1],
    [z.union([string.refine((text) => text === "all"), number]), "a=1", 1],
    [number.nullable(), "a=null", null],
    [number.catch(9), "a=3", 3],
    [number.catch(9), "a=x", 9],
    [number.catch(9), "a=", 9],
    [number.max(2).catch(9), "a=3", 9],
    [z.array(boolean).catch([]), "a=on", [true]],
    // Blank fields.
    [number.optional(), "a=", undefined],
    [number.optional(), "a=+", undefined],
    [number.default(7), "a=", 7],
    [number.nullish(), "a=", null],
    [date.optional(), "a=", undefined],
    [z.coerce.date().optional(), "a=", undefined],
    [z.enum(["x"]).optional(), "a=", undefined],
    [z.array(number).optional(), "a=", undefined],
    // What passes as it was sent stays so.
    [string, "a=007", "007"],
    [string.nullable(), "a=null", "null"],
    [string.nullish(), "a=", ""],
    [z.union([number, string]), "a=1", "1"],
    [z.union([z.array(string), string]), "a=1", "1"],
    [z.union([number, z.literal("")]), "a=", ""],
    [z.unknown(), "a=1", "1"],
    [z.coerce.boolean(), "a=false", true],
    [z.preprocess((text) => text.length, number), "a=10", 2],
  ])("text is read by its type: case %#", async (schema, sent, a) => {
    expect(await sendQuery(field(schema), sent)).toEqual({ a });
    expect(await sendForm(field(schema), sent)).toEqual({ a });
  });

  test.each([
    ...["", "+", "0x10", "1,5", "3px", "NaN", "Infinity", "1e999", "9007199254740993", "1&a=2"].map(
      (sent) => [sent, number],
    ),
    ["", z.bigint()],
    ["1.5", z.bigint()],
    ["", boolean],
    ["maybe", boolean],
    ["", string.min(1).optional()],
    ["50", z.preprocess((v) => (typeof v === "string" ? v * 100 : v), number.max(1000))],
    ["3", z.preprocess((text) => text.trim(), number)],
  ])("a=%s is refused: case %#", async (sent, schema) => {
    expect(await sendQuery(field(schema), `a=${sent}`)).toEqual(refused("a"));
  });

  test("JSON's own types stay strict", async () => {
    const schema = z.object({
      n: number,
      b: boolean,
      l: z.array(string),
      d: date.nullish(),
      e: date,
    });
    expect(await sendJson(schema, { n: "3", b: "true", l: "x", d: "", e: 0 })).toEqual(
      refused("n", "b", "l", "d", "e"),
    );
    expect(await sendJson(field(z.bigint()), { a: "12" })).toEqual({ a: 12n });
  });

  test("params, headers and cookies are read as text too", async () => {
    expect(await send("param", z.object({ a: number, b: date }), "/3/2027-01-02")).toEqual({
      a: 3,
      b: DAY,
    });
    const headers = { "x-page": "2", cookie: "dark=true" };
    const paged = z.object({ "X-Page": number }).refine(() => true);
    expect(await send("header", paged.optional(), "/", { headers })).toEqual({ "X-Page": 2 });
    expect(await send("cookie", z.object({ dark: boolean }), "/", { headers })).toEqual({
      dark: true,
    });
  });

  test("refinements and transforms run once", async () => {
    const seen = vi.fn((value) => value);
    const schema = z
      .object({
        n: number.refine(seen).transform(seen),
        either: z.union([string.refine(seen), number]),
        id: z.union([string.uuid(), number]),
        own: z.preprocess((text) => Number(seen(text)), number),
      })
      .refine(seen);
    const value = { n: 1, either: "2", id: 3, own: 4 };
    expect(await sendForm(schema, "n=1&either=2&id=3&own=4")).toEqual(value);
    expect(seen).toHaveBeenCalledTimes(5);
    seen.mockClear();
    expect(await sendForm(schema, "n=1&either=2&id=x&own=4")).toEqual(refused("id"));
    expect(seen.mock.calls.filter(([value]) => value === "4")).toHaveLength(1);
  });

  test("a schema never runs more than twice", async () => {
    const seen = vi.fn((value) => value);
    const hidden = (schema) => z.preprocess((value) => value, schema);
    const schema = z.preprocess(seen, field(hidden(z.array(hidden(number)))));
    expect(await sendQuery(schema, "a=1&a=2")).toEqual({ a: [1, 2] });
    expect(seen).toHaveBeenCalledTimes(2);
    seen.mockClear();
    expect(await sendQuery(schema, "a=1")).toEqual(refused("a.0"));
    expect(seen).toHaveBeenCalledTimes(2);
  });

  test("reading one field again leaves the others as they were", async () => {
    const either = (text) => z.union([string.refine((sent) => sent === text), number]);
    const schema = z.object({ a: either("1"), b: either("all") });
    expect(await sendQuery(schema, "a=1&b=1")).toEqual({ a: "1", b: 1 });
  });

  test("recursive unions take neither exponential time nor endless wrapping", async () => {
    const nested = z.lazy(() => z.union([z.array(nested), number]));
    expect(await sendQuery(field(nested), "a=1")).toEqual({ a: 1 });
    const node = z.lazy(() =>
      z.discriminatedUnion(
        "kind",
        ["a", "b"].map((kind) => z.object({ kind: z.literal(kind), next: z.union([date, node]) })),
      ),
    );
    const chain = (end) => Array.from({ length: 60 }).reduce((next) => ({ kind: "b", next }), end);
    expect(await sendJson(node, chain(ISO))).toEqual(chain(DAY));
    const endless = () => z.object({ at: date, next: z.lazy(endless).optional() });
    expect(await sendJson(endless(), { at: ISO, next: { at: ISO } })).toEqual({
      at: DAY,
      next: { at: DAY },
    });
  });

  test("an unknown field is named, blank or not", async () => {
    expect(await sendQuery(field(number).strict(), "a=1&b=")).toEqual(refused("b"));
  });
});

test.each([
  ["2027-01-02", "2027-01-02T00:00:00.000Z"],
  ["2027-01-02T10:30", "2027-01-02T10:30:00.000Z"],
  ["2027-01-02 10:30:15", "2027-01-02T10:30:15.000Z"],
  ["2027-01-02T10:30:15.123456+02:00", "2027-01-02T08:30:15.123Z"],
  ["2027-01-02T10:30:15.5-0130", "2027-01-02T12:00:15.500Z"],
  ["2028-02-29t00:00z", "2028-02-29T00:00:00.000Z"],
  ["0001-01-01", "0001-01-01T00:00:00.000Z"],
])("%s is the date %s", async (sent, iso) => {
  expect(await sendJson(z4.date(), sent)).toEqual(new Date(iso));
});

test.each(["2027-02-29", "2027-13-01", "2027-01-02T25:00", "2027", "1", "1/2/2027", "May 5", ""])(
  '"%s" is no date',
  async (sent) => expect(await sendJson(z4.date(), sent)).toEqual(refused("")),
);

test("zod mini, and what only zod 4 has", async () => {
  const small = mini.object({
    n: mini._default(mini.number().check(mini.gte(1)), 5),
    at: mini.optional(mini.array(mini.date())),
  });
  expect(await sendQuery(small, `n=&at=${ISO}`)).toEqual({ n: 5, at: [DAY] });

  const schema = z4.object({
    int: z4.int().prefault(1).nonoptional(),
    flag: z4.stringbool(),
    iso: z4.iso.datetime(),
    instance: z4.instanceof(Date),
    exact: z4.number().exactOptional(),
  });
  expect(await sendForm(schema, `int=2&flag=yes&iso=${ISO}&instance=${ISO}&exact=`)).toStrictEqual({
    int: 2,
    flag: true,
    iso: ISO,
    instance: DAY,
  });
  const loose = z4.looseRecord(z4.string().regex(/^n/), z4.number());
  expect(await sendQuery(loose, "n=1&s=2")).toEqual({ n: 1, s: "2" });
});

test("drizzle-zod's schemas take JSON and forms", async () => {
  const events = sqliteTable("events", {
    title: text().notNull(),
    at: integer({ mode: "timestamp" }).notNull(),
    live: integer({ mode: "boolean" }).default(false),
    price: real(),
    doc: text({ mode: "json" }),
  });
  const insert = createInsertSchema(events);
  expect(await sendJson(insert, { title: ISO, at: ISO, doc: { at: ISO } })).toEqual({
    title: ISO,
    at: DAY,
    doc: { at: ISO },
  });
  expect(await sendForm(insert, "title=1&at=2027-01-02&live=on&price=9.5")).toEqual({
    title: "1",
    at: DAY,
    live: true,
    price: 9.5,
  });
  expect(await sendForm(createUpdateSchema(events), "price=&at=")).toEqual({ price: null });
});

test("one file is a list of one", async () => {
  const form = new FormData();
  form.append("a", new File(["x"], "a.txt"));
  form.append("b", new File(["x"], "b.txt"));
  const schema = z4.object({ a: z4.array(z4.file()), b: z4.array(z4.instanceof(File)) });
  expect(await sendForm(schema, form)).toMatchObject({
    a: [{ name: "a.txt" }],
    b: [{ name: "b.txt" }],
  });
});

test.each(['; filename=""\r\nContent-Type: application/octet-stream', ""])(
  "a file input that was left empty has no value: %#",
  async (rest) => {
    const init = {
      method: "POST",
      headers: { "content-type": "multipart/form-data; boundary=x" },
      body: `--x\r\nContent-Disposition: form-data; name="a"${rest}\r\n\r\n\r\n--x--\r\n`,
    };
    const image = z4.file().mime("image/png");
    const sent = (a) => send("form", z4.object({ a }), "/", init);
    expect(await sent(image.optional())).toEqual({});
    expect(await sent(z4.array(image).default([]))).toEqual({ a: [] });
    expect(await sent(image)).toEqual(refused("a"));
  },
);

test("a blank field is no instance of File", async () => {
  expect(await sendForm(z4.object({ a: z4.instanceof(File).optional() }), "a=")).toEqual({});
});

test("a malformed form gets the same 400 as other bad input", async () => {
  const headers = { "content-type": "multipart/form-data; boundary=x" };
  const init = { method: "POST", headers, body: "cut off" };
  expect(await send("form", z4.object({}), "/", init)).toEqual(refused(""));
});

test("fields may have the names of an object's own members", async () => {
  const schema = z4.object({ n: z4.number(), constructor: z4.string().optional() });
  expect(Object.entries(await sendForm(schema, "n=1&__proto__=x&toString=y"))).toEqual([["n", 1]]);
});

test("a body that is no form is refused rather than read as empty", async () => {
  const schema = z4.object({ a: z4.string().optional() });
  const bytes = new Uint8Array([1]);
  for (const init of [json({ a: "x" }), { body: "a=x" }, { body: bytes }]) {
    expect(await send("form", schema, "/", { method: "POST", ...init })).toEqual(refused(""));
  }
  expect(await send("form", schema, "/", { method: "POST" })).toEqual({});
});

test("the request is left as it was sent, and the typed client's values arrive", async () => {
  const query = z4.object({ n: z4.array(z4.number()), on: z4.boolean() });
  const app = new Hono().post(
    "/",
    validate("query", query),
    validate("json", z4.object({ at: z4.date() })),
    async (c) => c.json([c.req.valid("query"), +c.req.valid("json").at, await c.req.json()]),
  );
  const client = hc("http://localhost", { fetch: app.request });
  const response = await client.index.$post({ query: { n: [0], on: false }, json: { at: DAY } });
  expect(await response.json()).toEqual([{ n: [0], on: false }, +DAY, { at: DAY.toISOString() }]);
});

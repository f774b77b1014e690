import { app, db, kv } from "flingkit";
import { afterEach, expect, test, vi } from "vitest";
import * as z from "zod";
import { inWorkerd, logOf } from "./support.js";

const slowly = (value: unknown) => vi.fn(() => new Promise((end) => setTimeout(end, 50, value)));
const perRequest = slowly("shared");

app.get("/binding", async (c) => c.json(await c.env.KV.get("plain")));
app.get("/cached", async (c) =>
  c.json(await Promise.all([1, 2, 3].map(() => kv.cached("per-request", 60, perRequest)))),
);

afterEach(() => void vi.useRealTimers());

test("kv is the namespace that c.env holds", async () => {
  await kv.put("plain", '{"a":1}', { metadata: { by: "me" } });
  expect(await (await app.request("/binding")).json()).toBe('{"a":1}');
  expect(await kv.getWithMetadata("plain", "json")).toMatchObject({
    value: { a: 1 },
    metadata: { by: "me" },
  });
  await kv.delete("plain");
  expect(await kv.get("plain")).toBe(null);
  await expect(kv.put("plain", "x", { expirationTtl: 5 })).rejects.toThrow("must be at least 60");
});

test("a stream is stored whole, or leaves the old value", async () => {
  const streamOf = (parts: string[], end: "close" | "error") =>
    new ReadableStream({
      pull: (source) =>
        parts.length > 0
          ? source.enqueue(new TextEncoder().encode(parts.shift()))
          : source[end](new Error("The upload broke")),
    });
  await kv.put("streamed", streamOf(["a", "bc", "d"], "close"));
  await expect(kv.put("streamed", streamOf(["x"], "error"))).rejects.toThrow("The upload broke");
  expect(await kv.get("streamed")).toBe("abcd");
});

test("typed checks a value on the way in and on the way out", async () => {
  const users = kv.typed("user:", z.object({ name: z.string() }));
  const invalid = (text: string) => ({
    code: "KV_VALUE_INVALID",
    message: expect.stringContaining(text),
  });
  await users.put("1", { name: "Ada", password: "x" });
  await expect(users.put("1", { name: 1 })).rejects.toMatchObject(invalid("name: Invalid input"));
  expect(await kv.get("user:1")).toBe('{"name":"Ada"}');
  expect([await users.get("1"), await users.get("2")]).toEqual([{ name: "Ada" }, null]);

  await kv.put("user:old", '{"title":"x"}');
  await kv.put("user:text", "x");
  await expect(users.get("old")).rejects.toMatchObject(
    invalid('stored under the KV prefix "user:"'),
  );
  await expect(users.get("text")).rejects.toMatchObject(invalid("is not JSON"));
  expect(() => kv.typed(z.string())).toThrow("takes a prefix and a zod schema");
});

test("typed gives back what the schema made of the value, or refuses the write", async () => {
  const roundTrip = async (schema, value) => {
    await kv.typed("round:", schema).put("trip", value);
    return kv.typed("round:", schema).get("trip");
  };
  let serial = 0;
  expect(await roundTrip(z.object({ id: z.number().default(() => ++serial) }), {})).toEqual({
    id: 1,
  });
  expect(await roundTrip(z.coerce.date(), new Date(5))).toEqual(new Date(5));
  expect(
    await roundTrip(
      z.number().transform((n) => n * 2),
      2,
    ),
  ).toBe(4);
  expect(await roundTrip(z.string().transform(BigInt), "7")).toBe(7n);
  expect(
    await roundTrip(
      z.array(z.int()).transform((all) => new Set(all)),
      [1],
    ),
  ).toEqual(new Set([1]));
  for (const [schema, value] of [
    [z.date(), new Date()],
    [z.bigint(), 1n],
    [z.unknown(), new Map([[1, 2]])],
    [z.undefined(), undefined],
  ]) {
    await expect(roundTrip(schema, value)).rejects.toThrow("would not read back");
  }
});

test("typed lists and deletes under its own prefix", async () => {
  const counts = kv.typed("count:", z.number());
  await kv.put("counter", "not ours");
  for (const key of ["b1", "a", "b2", "c"]) await counts.put(key, 1, { metadata: key });
  await counts.delete("c");
  const first = await counts.list({ limit: 2 });
  const rest = await counts.list({ cursor: first.cursor });
  expect([...first.keys, ...rest.keys].map(({ name }) => name)).toEqual(["a", "b1", "b2"]);
  expect((await counts.list({ prefix: "b2" })).keys).toEqual([{ name: "b2", metadata: "b2" }]);
});

test("cached computes once, gives each caller its own JSON, and ages by the second", async () => {
  const compute = slowly({ at: new Date(0) });
  const [one, two] = await Promise.all([1, 2].map(() => kv.cached("aging", 30, compute)));
  expect([one, await kv.cached("aging", 30, compute)]).toEqual([{ at: new Date(0).toJSON() }, two]);
  expect(one).not.toBe(two);
  expect(compute).toHaveBeenCalledOnce();

  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 30_000 });
  expect(await kv.cached("aging", 30, () => "later")).toBe("later");
  await kv.delete("aging");
  expect(await kv.cached("aging", 30, () => "again")).toBe("again");
});

test("requests share a computation on Node, and on Workers never wait for each other", async () => {
  const responses = await Promise.all([app.request("/cached"), app.request("/cached")]);
  for (const response of responses) expect(await response.json()).toEqual(Array(3).fill("shared"));
  expect(perRequest).toHaveBeenCalledTimes(inWorkerd ? 2 : 1);
});

test.each([null, undefined, 0, "", false])("cached keeps %j", async (value) => {
  await kv.cached(`empty:${value}`, 60, () => value);
  expect(await kv.cached(`empty:${value}`, 60, () => "computed again")).toBe(value);
});

test("cached keeps nothing that a transaction computed", async () => {
  expect(await db.transaction(() => kv.cached("inside", 60, () => "uncommitted"))).toBe(
    "uncommitted",
  );
  expect(await kv.cached("inside", 60, () => "committed")).toBe("committed");
});

test("cached keeps no failure, and outlives a refused write", async () => {
  await expect(kv.cached("flaky", 60, () => Promise.reject(new Error("down")))).rejects.toThrow(
    "down",
  );
  expect(await kv.cached("flaky", 60, () => "up")).toBe("up");
  await expect(kv.cached("flaky", 0, () => 1)).rejects.toThrow("seconds above 0");

  const huge = "x".repeat(25 * 1024 * 1024);
  const log = await logOf(async () =>
    expect((await kv.cached("huge", 60, () => huge)) === huge).toBe(true),
  );
  expect(log).toContain("stored nothing: KV PUT failed: 413");
});

test("a prefix or a key that several users would share is refused", async () => {
  expect(() => kv.typed("user:1", z.string())).toThrow("ends in a letter or digit");
  for (const key of [undefined, null, Number.NaN, { id: 1 }]) {
    await expect(kv.cached(key, 60, () => "mine")).rejects.toThrow("not a string");
    await expect(kv.typed("", z.string()).put(key, "mine")).rejects.toThrow("not a string");
    expect(await kv.get(String(key))).toBeNull();
  }
});

import fc from "fast-check";
import { describe, expect, test } from "vitest";
import * as z4 from "zod";
import * as z3 from "zod3";
import { sendJson, sendQuery } from "./support.js";

const RUNS = { seed: 9, numRuns: 400 };
const TEXTS = ["", " ", "0", "1", "2.5", "true", "on", "null", "x", "2027-01-02T00:00:00.000Z"];
const anyText = fc.constantFrom(...TEXTS);

describe.each([
  ["zod 4", z4],
  ["zod 3", z3],
])("%s", (_, z) => {
  /** Schemas, each with an arbitrary of the values that it takes and gives. */
  const scalars = fc.constantFrom(
    [z.string(), anyText],
    [z.number(), fc.double({ noNaN: true, noDefaultInfinity: true }).map((n) => n + 0)],
    [z.boolean(), fc.boolean()],
    [z.date(), fc.date({ noInvalidDate: true })],
    [z.literal(2), fc.constant(2)],
    [z.enum(["1", "x"]), fc.constantFrom("1", "x")],
  );
  const preprocessed = (s) => z.preprocess((v) => v, s);
  const transparent = fc.constantFrom(
    (s) => s,
    (s) => s.optional(),
    (s) => s.nullable(),
    (s) => s.refine(() => true),
    (s) => s.transform((v) => v),
    (s) => z.lazy(() => s),
    preprocessed,
    (s) => z.union([z.literal("other"), s]),
  );
  const wrapped = (cases, wrappers = transparent) =>
    fc.tuple(cases, wrappers, wrappers).map(([[s, values], f, g]) => [f(g(s)), values]);
  const lists = (cases) =>
    cases.map(([s, values]) => [z.array(s), fc.array(values, { minLength: 1, maxLength: 2 })]);
  const objects = (cases) =>
    fc
      .tuple(cases, cases)
      .map(([a, b]) => [z.object({ a: a[0], b: b[0] }), fc.record({ a: a[1], b: b[1] })]);
  const withValue = (cases) => cases.chain(([s, values]) => fc.tuple(fc.constant(s), values));

  const toQuery = (fields) =>
    new URLSearchParams(
      Object.entries(fields).flatMap(([name, value]) =>
        [value].flat().map((each) => [name, each instanceof Date ? each.toISOString() : `${each}`]),
      ),
    ).toString();

  test("a value comes back from JSON", async () => {
    const { tree } = fc.letrec((tie) => ({
      tree: wrapped(
        fc.oneof(
          { maxDepth: 3 },
          scalars,
          lists(tie("tree")),
          objects(tie("tree")),
          tie("tree").map(([s, values]) => [z.record(z.string(), s), fc.record({ k: values })]),
          tie("tree").map(([s, values]) => [z.tuple([s]), fc.tuple(values)]),
        ),
      ),
    }));
    await fc.assert(
      fc.asyncProperty(withValue(tree), async ([schema, value]) => {
        expect(await sendJson(schema, value)).toEqual(value);
      }),
      RUNS,
    );
  });

  test("a value comes back from a query", async () => {
    // With z.preprocess both around a list and in it, a single value would need a third parse.
    const direct = transparent.filter((wrap) => wrap !== preprocessed);
    const fields = fc.oneof(
      wrapped(objects(wrapped(fc.oneof(scalars, lists(wrapped(scalars, direct)))))),
      wrapped(objects(wrapped(lists(wrapped(scalars)), direct)), direct),
    );
    await fc.assert(
      fc.asyncProperty(withValue(fields), async ([schema, value]) => {
        expect(await sendQuery(schema, toQuery(value))).toEqual(value);
      }),
      RUNS,
    );
  });

  test("input that passes as it is gives the same value, by the same calls", async () => {
    let calls = [];
    const noting = (rule) => (value) => {
      calls.push(value);
      return rule(value);
    };
    const { schema: anySchema } = fc.letrec((tie) => ({
      schema: fc.oneof(
        { maxDepth: 3 },
        fc.oneof(
          scalars.map(([s]) => s),
          fc.constantFrom(
            z.string().min(2),
            z.string().min(2).catch("caught"),
            z.coerce.number(),
            z.unknown(),
            z.null(),
          ),
        ),
        fc.tuple(tie("schema"), transparent).map(([s, wrap]) => wrap(s)),
        { arbitrary: fc.tuple(tie("schema"), tie("schema")).map(z.union), weight: 4 },
        tie("schema").chain((s) =>
          fc.constantFrom(
            z.array(s),
            z.tuple([s, s]),
            z.object({ a: s }),
            z.record(z.string(), s),
            z.intersection(s, s),
            s.default("default"),
            s.refine(noting((value) => value !== "1")),
            s.transform(noting((value) => [value])),
            z.preprocess(noting(String), s),
          ),
        ),
      ),
    }));
    const object = fc.record({ a: anySchema }).map((shape) => z.object(shape));
    const top = fc.oneof(object, fc.tuple(object, object).map(z.union));
    const pair = fc.tuple(anyText, anyText);
    const inputs = fc.oneof(
      fc.tuple(
        fc.constant("query"),
        fc.record({ a: fc.oneof(anyText, pair) }, { requiredKeys: [] }),
      ),
      fc.tuple(
        fc.constant("json"),
        fc.record({ a: fc.oneof(anyText, pair, fc.record({ a: anyText }), fc.constant(1)) }),
      ),
    );
    await fc.assert(
      fc.asyncProperty(top, inputs, async (schema, [target, input]) => {
        calls = [];
        const plain = await schema.safeParseAsync(input).catch(() => undefined);
        fc.pre(plain?.success === true);
        const plainCalls = calls.splice(0);
        const value = await (target === "json"
          ? sendJson(schema, input)
          : sendQuery(schema, toQuery(input)));
        expect([value, calls]).toEqual([plain.data, plainCalls]);
      }),
      RUNS,
    );
  });
});

import "flingkit";
import fc from "fast-check";
import { expect, test } from "vitest";
import { oracle } from "../../support/workerd.js";
import { play } from "./play.js";

const inWorkerd = oracle(new URL("play.ts", import.meta.url), "kvNamespaces", 0);
const PAST = "Wed, 01 Jan 2020 00:00:00 GMT";
const LATER = "Thu, 02 Jan 2020 00:00:00 GMT";
const FUTURE = "Thu, 01 Jan 2099 00:00:00 GMT";
const FRESH = { "cache-control": "max-age=600" };

const put = (headers: object, more = {}, step = {}) => ({
  call: "put",
  response: { headers, ...more },
  ...step,
});
const match = (headers?: object, step = {}) => ({
  call: "match",
  init: headers && { headers },
  ...step,
});
const RULES = [
  ...["max-age=600", "s-maxage=600", "max-age=0", "max-age=600, s-maxage=0", "public", "immutable"],
  ...["no-store", "no-cache", "private", "proxy-revalidate", "must-revalidate", "public"].map(
    (rule) => `${rule}, max-age=600`,
  ),
  ...["max-age=600, private=Set-Cookie", 'max-age="600"', "max-age=soon", "MAX-AGE=600"],
];
const RANGES = [
  ...[
    "0-3",
    "4-",
    "-3",
    "-0",
    "-10",
    "-99",
    "9-99",
    "10-",
    "5-2",
    "0-1,4-5",
    "0-1, -2",
    "",
    "x",
  ].map((range) => `bytes=${range}`),
  "items=0-1",
];
const TAGS = ['"a"', 'W/"a"', '"b"', '"b", "a"', "*", "a"];

async function expectTheSame(steps: object[]) {
  const input = { name: crypto.randomUUID(), steps };
  const label = (results) => results.map((result, at) => [steps[at], result]);
  expect(label(await play(undefined, input))).toEqual(label(await inWorkerd(input)));
}

const each = (values: unknown[], steps: (value) => object[]) =>
  values.flatMap((value, at) =>
    steps(value).map((step) => ({ url: `https://app.test/${at}`, ...step })),
  );

test.each(
  Object.entries({
    "Cache-Control": each(RULES, (rule) => [put({ "cache-control": rule }), match()]),
    "other signs of freshness": each(
      [
        {},
        { expires: FUTURE },
        { expires: PAST },
        { expires: "0" },
        { "last-modified": PAST },
        { expires: FUTURE, pragma: "no-cache" },
        { ...FRESH, age: "900" },
        { ...FRESH, connection: "close", "keep-alive": "1", "x-own": "kept" },
      ],
      (headers) => [put(headers), match()],
    ),
    statuses: each([200, 201, 204, 206, 301, 302, 304, 400, 404, 410, 500, 503], (status) => [
      put(FRESH, { status, statusText: "Own" }),
      match(),
    ]),
    "Set-Cookie": each(RULES, (rule) => [
      put({ "cache-control": rule, "set-cookie": "a=1" }),
      match(),
    ]),
    Authorization: each(RULES, (rule) => [
      put({ "cache-control": rule }, {}, { init: { headers: { authorization: "x" } } }),
      match(),
    ]),
    // Neither keeps a response that varies by another header: see portable/cache.test.ts.
    Vary: each(["accept-encoding", "*", "accept, *"], (vary) => [
      put({ ...FRESH, vary }, {}, { init: { headers: { accept: "a" } } }),
      match({ accept: "b" }),
    ]),
    ranges: [put(FRESH), ...RANGES.map((range) => match({ range }))],
    "ranges of a stream and of nothing": each([{ streamed: true }, { body: "" }], (more) => [
      put(FRESH, more),
      match(),
      match({ range: "bytes=0-1" }),
    ]),
    conditions: [
      put({ ...FRESH, etag: '"a"', "last-modified": LATER }),
      ...TAGS.map((tag) => match({ "if-none-match": tag })),
      ...[PAST, LATER, FUTURE, "2099-01-01"].map((time) => match({ "if-modified-since": time })),
      match({ "if-none-match": '"b"', "if-modified-since": FUTURE }),
      match({ "if-none-match": '"a"', range: "bytes=0-1" }),
      match({ "cache-control": "no-cache" }),
    ],
    methods: [
      put(FRESH, {}, { init: { method: "POST" } }),
      put(FRESH),
      ...["match", "delete"].flatMap((call) =>
        [undefined, { ignoreMethod: true }].map((options) => ({
          call,
          options,
          init: { method: "HEAD" },
        })),
      ),
      { call: "delete" },
    ],
    keys: [
      put(FRESH),
      ...[
        "https://APP.test:443/a",
        "http://app.test/a",
        "https://app.test/a?",
        "https://app.test/a#b",
        "/a",
        "",
      ].map((url) => match(undefined, { url })),
      match(undefined, { in: "default" }),
      put(FRESH, { body: "default" }, { in: "default" }),
      match(undefined, { in: "default" }),
      match(),
    ],
    replacing: each(["no-store", "max-age=0", "max-age=9000"], (rule) => [
      put(FRESH),
      put({ "cache-control": rule }, { body: "new" }),
      match(),
    ]),
    slips: [
      put(FRESH, { used: true }),
      put(FRESH),
      match(undefined, { change: true }),
      ...["ignoreSearch", "ignoreVary"].map((name) =>
        match(undefined, { options: { [name]: true } }),
      ),
      ...["add", "keys", "matchAll"].map((call) => ({ call })),
      ...["match", "has", "delete", "keys"].map((call) => ({ call, in: "caches" })),
    ],
  }),
)("the cache agrees with workerd on %s", (_, steps) => expectTheSame(steps));

test("and on random programs", async () => {
  const some = (fields: Record<string, unknown[]>) =>
    fc.record(
      Object.fromEntries(
        Object.entries(fields).map(([name, all]) => [name, fc.constantFrom(...all)]),
      ),
      { requiredKeys: [], noNullPrototype: true },
    );
  const stored = some({
    "cache-control": RULES,
    etag: TAGS,
    expires: [PAST, FUTURE],
    "last-modified": [PAST, LATER],
  });
  const asked = some({ range: RANGES, "if-none-match": TAGS, "if-modified-since": [PAST, LATER] });
  const step = fc.oneof(
    {
      weight: 3,
      arbitrary: fc.tuple(stored, some({ status: [200, 404] })).map(([a, b]) => put(a, b)),
    },
    { weight: 6, arbitrary: asked.map((headers) => match(headers)) },
    fc.constant({ call: "delete" }),
  );
  const programs = fc.array(step, { minLength: 15, maxLength: 15 });
  await fc.assert(fc.asyncProperty(programs, expectTheSame), {
    seed: 1,
    numRuns: 20,
    endOnFailure: true,
  });
});

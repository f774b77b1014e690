import fc from "fast-check";
import { expect, test } from "vitest";
import { loadProject } from "../../../dist/core/project/project.js";
import { NodePlatform } from "../../../dist/platforms/node/platform.js";
import { oracle } from "../../support/workerd.js";
import { play } from "./play.js";

const inWorkerd = oracle(new URL("./play.ts", import.meta.url), "kvNamespaces", 150);
const project = loadProject();

async function expectSame(steps: unknown[][]) {
  const platform = new NodePlatform(project, { inMemory: true });
  const [ours, theirs] = await Promise.all([play(platform.KV, steps), inWorkerd(steps)]);
  platform.close();
  const labelled = (outcomes: unknown[]) =>
    outcomes.map((outcome, at) => [JSON.stringify(steps[at]).slice(0, 100), outcome]);
  expect(labelled(ours)).toEqual(labelled(theirs));
}

const $ = (kind: string, of?: unknown) => ({ $: kind, of });
const MIB = 1024 * 1024;
const TYPES = ["text", "json", "arrayBuffer", "stream"];
const ODD_NUMBERS = [
  0,
  -1,
  null,
  "120",
  "x",
  120.9,
  2 ** 31,
  1.8e12,
  $("number", "NaN"),
  $("number", "Infinity"),
  $("undefined"),
];

const CASES = {
  keys: [
    ...[
      "",
      ".",
      "..",
      "...",
      "a/../b",
      "/",
      " a ",
      "%2F?#+&",
      "a\nb",
      "a\0b",
      "é😀",
      "\uFFFF",
      "A",
    ],
    ...["\ud800", 7, null, $("undefined"), $("repeat", ["é", 256]), $("repeat", ["é", 257])],
  ].flatMap((key) => [["put", key, "v"], ["get", key], ["list"], ["delete", key]]),
  values: [
    ...["", "é😀", "\uFEFFbom", '{"a":[1]}', "null", 5, true, null, $("undefined"), {}, [1]],
    ...[$("bytes", []), $("bytes", [0, 255, 195]), $("buffer", [1, 2]), $("view", [1, 2, 3, 4])],
    ...[$("blob", "x"), $("stream", []), $("stream", [$("bytes", [49]), $("buffer", [50])])],
  ].flatMap((value) => [["put", "k", value], ...TYPES.map((type) => ["get", "k", type])]),
  // Not read back: workerd keeps the part that arrived, and Node the old value.
  "streams that fail": [
    ["put", "k", $("stream", ["text"])],
    ["put", "k", $("broken", [$("bytes", [1])])],
  ],
  "value sizes": [
    ["put", "k", $("repeat", ["x", 25 * MIB])],
    ["put", "k", $("zeros", 25 * MIB + 1)],
    ["put", "k", $("stream", [$("zeros", 25 * MIB), $("zeros", 1)])],
    ["get", "k"],
    ["put", "more", "x"],
    ["get", ["k", "more"]],
  ],
  "ways to read": [
    ["put", "k", "1", { metadata: { a: 1 } }],
    ...[
      null,
      {},
      "",
      "blob",
      ...TYPES.map((type) => ({ type })),
      ...[29, 30, ...ODD_NUMBERS].map((cacheTtl) => ({ cacheTtl })),
    ].flatMap((options) => [
      ["get", "k", options],
      ["getWithMetadata", "k", options],
      ["getWithMetadata", "none", options],
    ]),
  ],
  metadata: [
    null,
    0,
    false,
    "",
    "é😀",
    [1],
    { a: $("undefined") },
    $("repeat", ["x", 1022]),
    $("repeat", ["x", 1023]),
    $("repeat", ["é", 511]),
    $("repeat", ["é", 512]),
  ].flatMap((metadata) => [["put", "k", "v", { metadata }], ["getWithMetadata", "k"], ["list"]]),
  expiry: [
    ...[59, 60, 3600, ...ODD_NUMBERS].map((expirationTtl) => ({ expirationTtl })),
    ...[$("in", -5), $("in", 40), $("in", 600), ...ODD_NUMBERS].map((expiration) => ({
      expiration,
    })),
    { expiration: 1, expirationTtl: 120 },
    null,
  ].flatMap((options) => [["put", "k", "v", options], ["list"]]),
  listing: [
    ...["b", "a", "a%", "a_", "ab", "A", "a\uFFFF", "a😀"].map((key) => ["put", key, ""]),
    ...[null, "", "a", "a%", "A", "z", $("repeat", ["x", 513])].map((prefix) => [
      "list",
      { prefix },
    ]),
    ...[1, 8, 1000, 1001, ...ODD_NUMBERS].map((limit) => ["list", { limit }]),
    ["list", null],
    ["list", { cursor: "" }],
    ...[1, 2, 3, 4].map(() => ["list", { prefix: "a", limit: 2, cursor: "next" }]),
  ],
  "many keys at once": [
    ["put", "a", "1", { metadata: "m" }],
    ["put", "b", "not json"],
    ...[
      ["a", "none", "a"],
      ["a", "b"],
      [],
      [""],
      ["."],
      [$("repeat", ["x", 513])],
      Array(100).fill("a"),
      Array(101).fill("a"),
    ].flatMap((keys) => [
      ["get", keys],
      ["get", keys, "json"],
      ["getWithMetadata", keys],
    ]),
    ["get", ["a"], "stream"],
    ["get", ["a"], { cacheTtl: 5 }],
  ],
};

test.each(Object.entries(CASES))("%s behave as in workerd", (_, steps) => expectSame(steps));

test("so does any sequence of calls", async () => {
  const unit = fc.constantFrom(..."ab/%_é\uFFFF😀");
  const key = fc.string({ unit, minLength: 1, maxLength: 2 });
  const putOptions = fc.record(
    {
      expirationTtl: fc.constantFrom(30, 120, 3600),
      metadata: fc.constantFrom(null, 1, { a: "é" }),
    },
    { requiredKeys: [] },
  );
  const listOptions = fc.record(
    { prefix: unit, limit: fc.nat(3), cursor: fc.constant("next") },
    { requiredKeys: [] },
  );
  const step = fc.oneof(
    {
      arbitrary: fc.tuple(fc.constant("put"), key, fc.json({ maxDepth: 0 }), putOptions),
      weight: 3,
    },
    fc.tuple(fc.constantFrom("get", "getWithMetadata"), key, fc.constantFrom("text", "stream")),
    fc.tuple(fc.constant("delete"), key),
    fc.tuple(fc.constant("list"), listOptions),
  );
  const steps = fc.array(step, { minLength: 25, maxLength: 40 });
  await fc.assert(fc.asyncProperty(steps, expectSame), {
    seed: 1,
    numRuns: 25,
    endOnFailure: true,
  });
});

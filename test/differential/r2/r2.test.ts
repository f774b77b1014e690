import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { NODE_24 } from "../../support/node24.js";
import { S3_SECRETS, startS3 } from "../../support/s3.js";
import { platformWith } from "../../support/storage.js";
import { oracle } from "../../support/workerd.js";
import { CASES } from "./cases.js";
import { play } from "./play.js";

const workerd = oracle(new URL("./play.ts", import.meta.url), "r2Buckets", 80);
const answers = new Map();

async function expected(name: string) {
  if (!answers.has(name)) answers.set(name, await workerd(CASES[name]));
  return answers.get(name);
}

const beside = (steps, outcomes) => steps.map((step, at) => ({ step, outcome: outcomes[at] }));

describe("the disk bucket", () => {
  test.each(Object.keys(CASES))("matches R2: %s", async (name) => {
    const steps = CASES[name];
    const outcomes = await play(platformWith().BUCKET, steps);
    expect(beside(steps, outcomes)).toEqual(beside(steps, await expected(name)));
  });

  test("lists random keys as R2 does", async () => {
    const text = (minLength: number, maxLength: number) =>
      fc.string({ unit: fc.constantFrom(..."ab/-é😀\uFF5E"), minLength, maxLength });
    const options = fc.record(
      { prefix: text(0, 1), delimiter: text(0, 2), limit: fc.integer({ min: 1, max: 5 }) },
      { requiredKeys: [] },
    );
    const property = fc.asyncProperty(
      fc.array(text(1, 4), { minLength: 5, maxLength: 20 }),
      fc.array(options, { minLength: 6, maxLength: 6 }),
      async (keys, lists) => {
        const steps = [...keys.map((key) => ["put", key, ""]), ...lists.map((o) => ["list", o])];
        const { BUCKET } = platformWith({ inMemory: true });
        expect(await play(BUCKET, steps)).toEqual(await workerd(steps));
      },
    );
    await fc.assert(property, { seed: 5, numRuns: 25, endOnFailure: true });
  });
});

/** S3 gives a type to an object that was stored with none, which cannot be told from a chosen one. */
function asR2(outcomes) {
  const json = JSON.stringify(outcomes)
    .replaceAll('["content-type","application/octet-stream"]', "")
    .replaceAll('"contentType":"application/octet-stream"', "");
  return JSON.parse(json);
}

describe.skipIf(!NODE_24)("the S3 bucket", () => {
  const skipped = [
    // A URL cannot carry them, so this bucket refuses them.
    "keys with dot segments",
    // Refused too, but miniflare's S3 endpoint words it as an upload that does not exist.
    "parts of uneven size",
  ];
  const names = Object.keys(CASES).filter((name) => !skipped.includes(name));
  let endpoint: string;
  beforeAll(async () => {
    endpoint = await startS3(names.length);
  });

  test.each(names)("matches R2: %s", async (name) => {
    const steps = CASES[name];
    const storage = { endpoint, bucket: `bucket-${names.indexOf(name)}` };
    const { BUCKET } = platformWith({ config: { storage }, secrets: S3_SECRETS });
    const outcomes = asR2(await play(BUCKET, steps));
    expect(beside(steps, outcomes)).toEqual(beside(steps, await expected(name)));
  });
});

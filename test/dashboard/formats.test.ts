import fc from "fast-check";
import { expect, test } from "vitest";
import { formatsOf, PLAIN_FORMATS, spell, unspell } from "../../dist/dashboard/data/formats.js";

const MODES = ["timestamp", "timestamp_ms", "boolean", "json", "json_blob", "bigint_blob"];
const texts = fc.oneof(
  fc.string({ unit: fc.constantFrom(..."\\\r\n\0r0 1é") }),
  fc.json(),
  fc.bigInt().map(String),
);
const values = fc.oneof(
  fc.constantFrom(null, 0n, 1n),
  fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  fc.bigInt(-(10n ** 12n), 10n ** 12n),
  fc.double({ noNaN: true }),
  texts,
  fc.oneof(texts, fc.uint8Array()).map((each) => Buffer.from(each)),
);

test("whatever a format shows, it reads back exactly", () => {
  const formats = [...PLAIN_FORMATS, ...MODES.flatMap((mode) => formatsOf({ mode }))];
  const property = fc.property(values, (value) => {
    expect(unspell(spell(value))).toEqual(value);
    for (const { show, read } of formats) {
      const text = show(value);
      if (text === undefined) continue;
      expect(text).not.toMatch(/[\r\0]/);
      expect(read(text)).toEqual(value);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

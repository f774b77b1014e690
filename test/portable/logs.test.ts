import fc from "fast-check";
import { app, secrets } from "flingkit";
import { expect, onTestFinished, test, vi } from "vitest";
import { SecretMask } from "../../src/core/text/mask.js";
import { parseSince } from "../../src/modules/logs/filter.js";
import { setSecrets } from "./set-secrets.js";

const sourceOf = (values: Record<string, string>) => ({
  names: () => Object.keys(values),
  get: (name: string) => values[name],
});
const maskOf = (values: Record<string, string>) => new SecretMask().learn(sourceOf(values));

test("a value is masked as text, as JSON and in a URL", () => {
  const values = fc.string({ unit: "binary", minLength: 4 });
  const spellings = [
    (value) => value,
    (value) => JSON.stringify(value).slice(1, -1),
    encodeURIComponent,
    (value) => String(new URLSearchParams({ q: value })).slice(2),
  ];
  fc.assert(
    fc.property(values, fc.constantFrom(...spellings), (value, spell) => {
      expect(maskOf({ A: value }).apply(`«${spell(value)}»`)).toBe("«[secret A]»");
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("each line of a key, overlapping values and former values are masked; tiny ones are not", () => {
  const mask = maskOf({ KEY: "first line\r\nsecond line", A: "abcdef", B: "defghi", FLAG: "1" });
  mask.learn(sourceOf({ A: "rotated" }));
  expect(mask.apply("'first line\\r\\n' +\n 'second line'")).not.toContain("line");
  expect(mask.apply("abcdefghi 1 rotated")).toBe("[secret A] 1 [secret A]");
});

test("masking twice changes nothing, even if a value is part of the mask", () => {
  const mask = maskOf({ A: "secret" });
  expect(mask.apply(mask.apply("a secret"))).toBe("a [secret A]");
});

test("a route's failure is logged masked and escaped, with no server around it", async () => {
  setSecrets({ LOGGED: "tok_1234" });
  const logged = vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(() => logged.mockRestore());
  app.get("/logged", () => {
    throw new Error(`${secrets.get("LOGGED")}\x1b[2J\nforged`);
  });
  await app.request("/logged");
  expect(logged.mock.calls[0][0]).toContain("Error: [secret LOGGED]\\x1b[2J\n  forged");
});

test.each([
  ["90s", "2030-01-31T11:58:30.000Z"],
  ["1.5h", "2030-01-31T10:30:00.000Z"],
  ["1w", "2030-01-24T12:00:00.000Z"],
  ["99999999999w", "1970-01-01T00:00:00.000Z"],
  ["2030-01-02", "2030-01-02T00:00:00.000Z"],
  ["2030-01-02 09:30", "2030-01-02T09:30:00.000Z"],
  ["2030-01-02T00:30:00+02:00", "2030-01-01T22:30:00.000Z"],
])("since %s is %s", (text, time) => {
  expect(parseSince(text, Date.parse("2030-01-31T12:00Z")).toISOString()).toBe(time);
});

test.each(["", "5", "-5m", "5 months", "01/02/2030", "2030-02-30", "2030-01-02T25:00"])(
  "since %j is refused",
  (text) => expect(() => parseSince(text)).toThrow("neither an age nor a time"),
);

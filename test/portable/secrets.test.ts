import { app, secrets } from "flingkit";
import { afterEach, expect, test } from "vitest";
import * as z from "zod";
import { currentPlatform } from "../../dist/core/runtime/host.js";
import {
  assertSecrets,
  declared,
  findSecretProblems,
} from "../../dist/modules/secrets/declared.js";
import { listSecrets } from "../../dist/modules/secrets/list.js";
import { setSecrets } from "./set-secrets.js";

app.get("/env", (c) => c.json(c.env.TOKEN ?? null));

afterEach(() => declared.clear());

const sourceOf = (values: Record<string, string | undefined>) => ({
  get: (name: string) => values[name],
  names: () => Object.keys(values),
});

test("get gives the value, and for an unset name the command that sets it", async () => {
  expect(secrets.has("TOKEN")).toBe(false);
  expect(() => secrets.get("TOKEN")).toThrow(
    expect.objectContaining({
      code: "SECRET_NOT_SET",
      message: expect.stringContaining("fling secret set TOKEN=value"),
    }),
  );
  const value = ` a#b $C="d" 'e'\r\né\n`;
  setSecrets({ TOKEN: value });
  expect([secrets.has("TOKEN"), secrets.get("TOKEN")]).toEqual([true, value]);
  expect(await (await app.request("/env")).json()).toBe(value);
});

test.each(["apiKey", "github-token", "1ST", "", "A\n", "DB", "KV", "BUCKET", "constructor"])(
  "%j cannot name a secret",
  (name) => {
    const refusal = expect.objectContaining({ code: "SECRET_NAME_INVALID" });
    expect(() => secrets.get(name)).toThrow(refusal);
    expect(() => secrets.define({ [name]: z.string() })).toThrow(refusal);
    expect(secrets.has(name)).toBe(false);
  },
);

test("define reads lazily, parses, and follows a change", () => {
  const config = secrets.define({
    HOSTS: z.string().transform((text) => text.split(",")),
    RETRIES: z.coerce.number().default(3),
    EXTRA: z.string().optional(),
  });
  expect([config.RETRIES, config.EXTRA]).toEqual([3, undefined]);
  expect(() => config.HOSTS).toThrow("The secret HOSTS is not set");
  setSecrets({ HOSTS: "a,b", RETRIES: "5" });
  expect({ ...config }).toEqual({ HOSTS: ["a", "b"], RETRIES: 5, EXTRA: undefined });
  expect(currentPlatform().secrets.names()).toEqual(expect.arrayContaining(["HOSTS", "RETRIES"]));
  setSecrets({ RETRIES: "many" });
  expect(() => config.RETRIES).toThrow(expect.objectContaining({ code: "SECRETS_INVALID" }));
  expect(() => secrets.define({ PLAIN: "text" })).toThrow("no zod schema for PLAIN");
});

test("one error lists every missing or invalid secret, and no value", () => {
  secrets.define({
    FINE: z.string(),
    ABSENT: z.coerce.string(),
    SHORT: z.string(),
    QUOTED: z.url({ error: ({ input }) => `${input} is no URL` }),
    THROWS: z.string().transform((text) => JSON.parse(text)),
  });
  secrets.define({ SHORT: z.string().min(20) });
  const source = sourceOf({ FINE: "x", SHORT: "hunter2", QUOTED: "hunter2", THROWS: "hunter2" });
  expect(() => assertSecrets(source)).toThrow(
    [
      "Missing or invalid secrets:",
      "  ABSENT: not set",
      "  SHORT: Too small: expected string to have >=20 characters",
      "  QUOTED: does not match its schema (invalid_format)",
      "  THROWS: its schema threw an error, or is asynchronous",
      "Set each with `fling secret set NAME=value`.",
    ].join("\n"),
  );
});

test("a secret that a source names but cannot read counts as set", () => {
  secrets.define({ DEPLOYED: z.string(), ABSENT: z.string(), EXTRA: z.string().optional() });
  const source = sourceOf({ DEPLOYED: undefined, OTHER: "x" });
  expect(findSecretProblems(source).map(({ name }) => name)).toEqual(["ABSENT"]);
  expect(listSecrets(source)).toEqual([
    { name: "ABSENT", source: null, declared: true, status: "missing" },
    { name: "DEPLOYED", source: "platform", declared: true, status: "set" },
    { name: "EXTRA", source: null, declared: true, status: "unset" },
    { name: "OTHER", source: "platform", declared: false, status: "set" },
  ]);
});

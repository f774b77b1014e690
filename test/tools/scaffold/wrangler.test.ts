import { existsSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { configProblems } from "../../../src/core/config/config.js";
import { convertWrangler } from "../../../src/tools/scaffold/wrangler/convert.js";
import { moveFromWrangler } from "../../../src/tools/scaffold/wrangler/move.js";
import { printConfig } from "../../../src/tools/scaffold/wrangler/print.js";
import { readWranglerFile } from "../../../src/tools/scaffold/wrangler/read.js";
import { TestProject } from "../../support/project.js";
import { buildAndBoot } from "../../support/workerd.js";

const TOML = `
name = "shop"
main = "server/app.ts"
compatibility_date = "2026-04-26"
compatibility_flags = ["nodejs_compat"]
triggers.crons = ["0 3 * * *"]
assets = { directory = "./site/", binding = "site", run_worker_first = true, not_found_handling = "single-page-application" }

[vars]
GREETING = "hello"
LIMITS = { perPage = 20 }

[[d1_databases]]
binding = "ORDERS"
database_name = "shop-orders"
database_id = "11111111-2222-3333-4444-555555555555"

[[d1_databases]]
binding = "audit"
database_name = "shop-audit"
database_id = "11111111-2222-3333-4444-666666666666"
migrations_dir = "db/audit"

[[r2_buckets]]
binding = "ASSETS"
bucket_name = "shop-uploads"

[[kv_namespaces]]
binding = "SESSIONS"
id = "0123456789abcdef0123456789abcdef"
`;

const APP = `
import { Hono } from "hono";
import "optional-files";
const app = new Hono();
app.get("/all", async ({ env, json }) => {
  await env.ASSETS.put("a", "file");
  await env.SESSIONS.put("a", "value");
  return json([
    await env.ORDERS.prepare("select name from orders").first("name"),
    await env.audit.prepare("select name from events").first("name"),
    await (await env.ASSETS.get("a")).text(),
    await env.SESSIONS.get("a"),
    env.GREETING,
    env.LIMITS,
  ]);
});
app.get("/buckets", (c) =>
  c.json(Object.entries(c.env).filter(([, each]) => each.constructor.name === "R2Bucket").map(([name]) => name)),
);
app.get("*", (c) => c.req.header("x-member") ? c.env.site.fetch(c.req.raw) : c.text("no", 401));
export default { fetch: app.fetch, scheduled() {}, async email({ from }, env) {
  await env.ORDERS.prepare("update orders set name = ?").bind(from).run();
} };
`;

test("a wrangler app runs on Node and in workerd with no edit to its code", async () => {
  const project = new TestProject({
    "wrangler.toml": TOML,
    "server/app.ts": APP,
    "site/members.txt": "private",
    "site/index.html": "the page",
    "migrations/0001_a.sql": "create table orders (name); insert into orders values ('tea');",
    "db/audit/0001_a.sql": "create table events (name); insert into events values ('login');",
    ".dev.vars": "KEY=1",
    "node_modules/optional-files/index.js": 'globalThis.exists = require("fs").existsSync;',
  });
  const { code, stderr } = await project.fling(["init"]);
  expect(code).toBe(0);
  expect(stderr).not.toContain("Not carried over");
  expect(stderr).toMatch(
    /echo \.fling >> \.gitignore\n.*"flingkit@.*\n.*secret import \.dev\.vars/,
  );
  expect(existsSync(project.path("src"))).toBe(false);

  expect(JSON.parse(project.read("fling.cloudflare.json"))).toMatchObject({
    worker: "shop",
    database: { name: "shop-orders", id: "11111111-2222-3333-4444-555555555555" },
    bucket: { id: "shop-uploads" },
    kv: { id: "0123456789abcdef0123456789abcdef" },
    bindings: { audit: { database: { name: "shop-audit" } } },
  });

  const worker = await buildAndBoot(project, { unsafeTriggerHandlers: true });
  expect(worker.config.triggers.crons).toHaveLength(1);
  const node = await project.serve();
  expect(node.stderr).toContain("email handler runs only on Cloudflare");
  for (const server of [node, worker]) {
    const all = await (await server.fetch("/all")).json();
    expect(all).toEqual(["tea", "login", "file", "value", "hello", { perPage: 20 }]);
    expect(await (await server.fetch("/buckets")).json()).toEqual(["ASSETS"]);
    expect((await server.fetch("/members.txt")).status).toBe(401);
    const file = await server.fetch("/members.txt", { headers: { "x-member": "1" } });
    expect(await file.text()).toBe("private");
    const page = await server.fetch("/inbox", { headers: { "x-member": "1" } });
    expect(await page.text()).toBe("the page");
  }

  await worker.fetch("/cdn-cgi/handler/email?from=a@example.com&to=b@example.com", {
    method: "POST",
    body: "From: a@example.com\r\nTo: b@example.com\r\nMessage-ID: <1@example.com>\r\n\r\nHi",
  });
  expect(await (await worker.fetch("/all")).json()).toContain("a@example.com");

  const written = project.read("fling.config.ts");
  const again = await project.fling(["init"]);
  expect(again.stderr).toContain("Kept as they were: fling.config.ts");
  expect(project.read("fling.config.ts")).toBe(written);
});

test("it asks for the upgrades that flingkit needs, in one command", async () => {
  const dependencies = { hono: "^4.2.0", zod: "^3.22.4", "drizzle-orm": "latest" };
  const project = new TestProject({
    "wrangler.jsonc": '{ "name": "a", "define": {} }',
    "wrangler.toml": "",
    "package.json": JSON.stringify({ dependencies, devDependencies: { wrangler: "^3.60.0" } }),
  });
  const { stderr } = await project.fling(["init"]);
  expect(stderr).toMatch(/"flingkit@.*" "hono@\^4\.13" "wrangler@\^4\.86\.0" "zod@\^3\.25"\n/);
  expect(stderr).toMatch(/Not carried over.*\n {2}wrangler\.toml: It was not read/);
  expect(stderr).toContain("define: Use `vars`.");
});

describe("reading", () => {
  const read = (file: string, content: string | Uint8Array) =>
    readWranglerFile(new TestProject({ [file]: content }, { linked: false }).root, file);

  test.each([
    ["wrangler.toml", '# é\nname = "a"\n[vars]\nURL = "http://x//y"\n'],
    ["wrangler.jsonc", '/* é */ {\n"name": "a", // b\n"vars": { "URL": "http://x//y", },\n}'],
  ])("%s reads the same however it was saved", (file, text) => {
    const marked = `\uFEFF${text.replaceAll("\n", "\r\n")}`;
    for (const saved of [text, marked, Buffer.from(marked, "utf16le")])
      expect(read(file, saved)).toEqual({ name: "a", vars: { URL: "http://x//y" } });
  });

  test.each([
    ["wrangler.toml", 'name = "a"\nKEY = hunter2\n'],
    ["wrangler.json", '{\n"KEY": hunter2 }'],
  ])("a broken %s is refused by its line, which is not repeated", (file, text) => {
    expect(() => read(file, text)).toThrow(`${file}, line 2`);
    expect(() => read(file, text)).not.toThrow("hunter2");
  });
});

describe("converting", () => {
  const NOTHING = { assets: false, bindings: { d1: [], r2: [], kv: [] } };

  /** Leaves out the settings that say "none". */
  function convert(settings: object, files = {}) {
    const { root } = new TestProject({ "a.ts": "", ...files }, { linked: false });
    const { config, remarks } = convertWrangler(root, { name: "a", main: "a.ts", ...settings });
    const { name: _name, entry: _entry, ...rest } = config;
    for (const [key, empty] of Object.entries(NOTHING))
      if (isDeepStrictEqual(rest[key], empty)) delete rest[key];
    return { config: rest, remarked: remarks.map(({ setting }) => setting) };
  }

  test("other services pass through, and what cannot is named", () => {
    const ai = { binding: "AI" };
    expect(
      convert({
        ai,
        minify: true,
        compatibility_flags: ["nodejs_compat", "no_nodejs_als", "global_fetch_strictly_public"],
        vars: { OK: 1, "not ok": 2 },
        r2_buckets: [{ binding: "EU", bucket_name: "eu", jurisdiction: "eu" }, { binding: "a.b" }],
      }),
    ).toEqual({
      config: {
        bindings: { d1: [], r2: ["EU"], kv: [] },
        vars: { OK: 1 },
        cloudflare: { wrangler: { ai, compatibility_flags: ["global_fetch_strictly_public"] } },
      },
      remarked: [
        'r2_buckets "a.b"',
        'r2_buckets "EU" jurisdiction',
        "minify",
        'compatibility_flags "no_nodejs_als"',
        "vars.not ok",
      ],
    });
  });

  test("every kind is written, and a public folder that wrangler did not serve stays private", () => {
    const { root } = new TestProject({ "public/a": "" }, { linked: false });
    expect(convertWrangler(root, {}).config).toEqual(NOTHING);
  });

  test("a bucket may be called ASSETS, and no other name is given twice", () => {
    const r2_buckets = [{ binding: "ASSETS" }];
    const bindings = { d1: [], r2: ["ASSETS"], kv: [] };
    expect(convert({ r2_buckets })).toEqual({ config: { bindings }, remarked: [] });
    expect(convert({ r2_buckets, assets: { directory: "." } })).toEqual({
      config: { bindings, assets: { directory: ".", binding: "STATIC_FILES" } },
      remarked: [],
    });
    const assets = { binding: "A" };
    for (const config of [
      { bindings },
      { vars: { ASSETS: 1 } },
      { assets, vars: { A: 1 } },
      { assets, environments: { test: { vars: { A: 1 } } } },
      { assets, cloudflare: { wrangler: { ai: { binding: "A" } } } },
      { assets: { binding: "DB" } },
    ])
      expect(configProblems(config)).toHaveLength(1);
  });

  test.each([
    "wrangler dev server/b.ts",
    "tsc && wrangler deploy --minify --config a.ts ./server/b.ts",
  ])("with no main, the entry is the one in the script %s", (dev) => {
    const files = { "package.json": JSON.stringify({ scripts: { dev } }), "server/b.ts": "" };
    const { root } = new TestProject(files, { linked: false });
    expect(convertWrangler(root, { name: "a" })).toMatchObject({
      config: { entry: "./server/b.ts" },
      remarks: [],
    });
  });

  test.each([
    ["KEY=hunter2\nMODE=hunter2", /^MODE is in `vars` too/],
    ["key=hunter2", /line 1: a name has only capital letters/],
  ])("it says what `secret import` would refuse in .dev.vars: %#", (text, remark) => {
    const wrangler = '{ "name": "a", "main": "a.ts", "vars": { "MODE": "live" } }';
    const files = { "wrangler.json": wrangler, "a.ts": "", ".dev.vars": text };
    const { root } = new TestProject(files, { linked: false });
    const { remarks } = moveFromWrangler(root, ["wrangler.json"]);
    expect(remarks).toEqual([{ setting: ".dev.vars", text: expect.stringMatching(remark) }]);
    expect(remarks[0].text).not.toContain("hunter2");
  });

  test("drizzle-kit's folder serves one database, and the other is named", () => {
    const files = { "drizzle.config.ts": '// out: "old"\n{ out: "./db/sql" }', "db/sql/0.sql": "" };
    expect(convert({ d1_databases: [{ binding: "LOGS" }, { binding: "DB" }] }, files)).toEqual({
      config: { bindings: { d1: ["DB", "LOGS"], r2: [], kv: [] }, migrations: { DB: "./db/sql" } },
      remarked: ['d1_databases "LOGS"'],
    });
  });

  test("environments keep their own settings, and add their names", () => {
    const staging = { vars: { A: 2 }, kv_namespaces: [{ binding: "C" }], main: "b.ts" };
    expect(convert({ vars: { A: 1, B: 1 }, env: { staging, Odd_: {} } })).toEqual({
      config: {
        bindings: { d1: [], r2: [], kv: ["C"] },
        vars: { A: 1, B: 1 },
        environments: { staging: { vars: { A: 2 } } },
      },
      remarked: ["env.staging.main", "env.staging.vars", "env.Odd_"],
    });
  });

  test("no environment is recorded with another's data, or with a placeholder", () => {
    const kv_namespaces = [{ binding: "KV", id: "a".repeat(32) }];
    const d1_databases = [{ binding: "DB", database_name: "test", database_id: "<yours>" }];
    const env = { test: { name: "other", kv_namespaces, d1_databases } };
    const { root } = new TestProject({}, { linked: false });
    const { deployed, remarks } = convertWrangler(root, { name: "a", kv_namespaces, env });
    expect(deployed.map(({ worker, resources }) => [worker, resources])).toEqual([
      ["a", { KV: { id: "a".repeat(32) } }],
      ["other", { DB: { name: "test" } }],
    ]);
    expect(remarks.map(({ setting }) => setting)).toContain('env.test.kv_namespaces "KV"');
  });

  test("an environment's Worker is recorded if a push would shorten its name", () => {
    const name = "a".repeat(50);
    const { root } = new TestProject({}, { linked: false });
    const { deployed } = convertWrangler(root, { name, env: { dev: {}, staging: {} } });
    expect(deployed.map(({ worker }) => worker)).toEqual([`${name}-staging`]);
  });

  test("a setting that is flingkit's own is answered with what to use instead", () => {
    const { root } = new TestProject({}, { linked: false });
    const { remarks } = convertWrangler(root, { name: "a", env: { dev: { define: {} } } });
    expect(remarks).toContainEqual({ setting: "env.dev.define", text: "Use `vars`." });
  });

  test("any settings give a valid config, which prints as itself", () => {
    const keys =
      `name main vars env assets triggers crons d1_databases kv_namespaces binding directory
      migrations_dir account_id compatibility_flags queues ai staging constructor`.split(/\s+/);
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 4 },
        fc.jsonValue({ maxDepth: 0 }),
        fc.constantFrom("DB", "KV", "A", "a"),
        fc.array(tie("value"), { maxLength: 3 }),
        fc.dictionary(fc.constantFrom(...keys), tie("value"), { maxKeys: 5 }),
      ),
    }));
    const { root } = new TestProject({}, { linked: false });
    const check = (settings: object) => {
      const { config } = convertWrangler(root, JSON.parse(JSON.stringify(settings)));
      expect(configProblems(config)).toEqual([]);
      const [, printed] = /defineConfig\((.*?)\);\n(\n|$)/s.exec(printConfig(config)) ?? [];
      expect(new Function(`return ${printed}`)()).toEqual(config);
    };
    fc.assert(fc.property(fc.dictionary(fc.constantFrom(...keys), value), check), {
      seed: 1,
      numRuns: 150,
    });
  });
});

describe("which settings are live", () => {
  const d1 = (digit: string) => [
    {
      binding: "DB",
      database_name: `db${digit}`,
      database_id: `${digit.repeat(8)}-2222-3333-4444-555555555555`,
    },
  ];
  const top = { name: "shop", main: "a.ts", vars: { DEBUG: "1" }, d1_databases: d1("1") };
  const live = { name: "shop", vars: { MODE: "live" }, d1_databases: d1("2") };
  async function init(files: object, ...args: string[]) {
    const texts = Object.entries(files).map(([name, value]) => [name, JSON.stringify(value)]);
    const project = new TestProject({ "a.ts": "", ...Object.fromEntries(texts) });
    const { code, stderr } = await project.fling(["init", ...args]);
    const read = (name: string) => existsSync(project.path(name)) && project.read(name);
    return {
      code,
      stderr,
      config: read("fling.config.ts"),
      record: read("fling.cloudflare.json"),
      read,
    };
  }

  test("production's are, where it has the top level's Worker", async () => {
    const production = { ...live, triggers: { crons: ["0 3 * * *"] } };
    const { config, record } = await init({ "wrangler.json": { ...top, env: { production } } });
    expect(config).toMatch(/crons: \["0 3 \* \* \*"\].*vars: \{ MODE: "live" \}/s);
    expect(config).not.toMatch(/DEBUG|environments/);
    expect(JSON.parse(record)).toMatchObject({ worker: "shop", database: { name: "db2" } });
  });

  test("the top level's are, where an environment for development has its Worker", async () => {
    const { record } = await init({ "wrangler.json": { ...live, env: { dev: top } } });
    expect(JSON.parse(record)).toMatchObject({ worker: "shop", database: { name: "db2" } });
  });

  test("a database that the top level shares with production stays production's", async () => {
    const production = { d1_databases: top.d1_databases, vars: top.vars };
    const { record, read } = await init({ "wrangler.json": { ...top, env: { production } } });
    expect([record, read("fling.cloudflare.production.json")]).toEqual([
      false,
      expect.stringContaining("db1"),
    ]);
  });

  test.each([
    [{ "wrangler.json": { ...top, env: { blue: live } } }],
    [{ "wrangler.json": { ...top, env: { production: { name: "shop" } } } }],
    [{ "wrangler.json": top, "wrangler.prod.json": live }],
    [{ "wrangler.json": live, "wrangler-dev.json": top }, "--config", "wrangler-dev.json"],
    [{ "wrangler-dev.json": top }],
    [{}, "--config", "missing.toml"],
  ])("nothing is written where that is unclear: %#", async (files, ...args) => {
    const { code, config, record, stderr } = await init(files, ...args);
    expect([code > 0, config, record]).toEqual([true, false, false]);
    expect(stderr).toMatch(/config/);
  });

  test("--config takes any file, and its paths lead from its own folder", async () => {
    const d1_databases = [{ binding: "DB", migrations_dir: "../node_modules/kit/migrations" }];
    const files = { "cf/wrangler-dev.json": { name: "shop", main: "../a.ts", d1_databases } };
    const { config } = await init(files, "--config", "cf/wrangler-dev.json");
    expect(config).toMatch(/entry: ".\/a.ts".*migrations: ".\/node_modules\/kit\/migrations"/s);
  });
});

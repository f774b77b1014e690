import { existsSync } from "node:fs";
import { describe, expect, test } from "vitest";
import {
  CloudProject,
  FULL_APP,
  smallApp,
  WITHOUT_TOKEN,
} from "../../support/cloudflare/deployed.js";
import { ACCOUNT, API_TOKEN } from "../../support/cloudflare/stand-in/stand-in.js";

const STORAGE_APP = {
  "src/index.ts":
    'import { app, storage } from "flingkit"; app.get("/", (c) => storage.serve(c.req.raw, "a"));',
};
const declaring = (name: string) => ({
  "src/index.ts": `import { secrets } from "flingkit"; import * as z from "zod/mini"; secrets.define({ ${name}: z.url() });`,
});
const recorded = (fields: object) => ({
  "fling.cloudflare.json": JSON.stringify({
    format: 1,
    account: ACCOUNT,
    worker: "test-app",
    ...fields,
  }),
});

test("--dry-run prints the plan, with no account and no wrangler", async () => {
  const project = await CloudProject.create(FULL_APP, "none");
  const { stdout } = await project.ok(["push", "--dry-run"], WITHOUT_TOKEN);
  expect(stdout.split("\n")).toEqual([
    "Worker        test-app",
    "D1 database   test-app-db (new)",
    "R2 bucket     test-app-files (new)",
    "KV namespace  test-app-kv (new)",
    "Queue         test-app-events (new)",
    "Migrations    0001_teams",
    'Cron triggers "0 3 * * *"',
    "Secrets       API_KEY",
    "",
  ]);
  expect(project.cloud.requests).toEqual([]);
  expect(existsSync(project.path("fling.cloudflare.json"))).toBe(false);
});

test.each([
  ["test-app-files", true],
  ["self-hosted", false],
])("where `storage` names the bucket %s, its keys are uploaded: %s", async (bucket, isUploaded) => {
  const storage = { endpoint: "http://127.0.0.1:9", bucket };
  const files = {
    ...STORAGE_APP,
    ...recorded({ database: { name: "test-app-db", id: crypto.randomUUID() } }),
    "fling.config.ts": `export default ${JSON.stringify({ storage })};`,
    ".fling/secrets": "R2_ACCESS_KEY_ID=id\nR2_SECRET_ACCESS_KEY=secret\n",
  };
  const project = await CloudProject.create(files, "none");
  const { stdout } = await project.ok(["push", "--dry-run"]);
  expect(stdout.includes("R2_SECRET_ACCESS_KEY")).toBe(isUploaded);
});

test("--dry-run says what a rebuild keeps, though it has no rows to try it on", async () => {
  const files = {
    ...smallApp(),
    "migrations/0002_u.sql": "create table u (a references t (a) on delete cascade);",
    "migrations/0003_t.sql": "create table n (a unique); drop table t; alter table n rename to t;",
  };
  const project = await CloudProject.create(files, "none");
  const { stderr } = await project.ok(["push", "--dry-run"], WITHOUT_TOKEN);
  expect(stderr).toMatch(/0003_t\.sql:1: kept the rows and links of u.* only if there are rows/);
});

test.each([
  [
    '/* c.env.KV */ interface Env { BUCKET: unknown } app.get("/", (c) => c.text("No KV, no BUCKET"));',
    [],
  ],
  [
    'app.get("/", (c) => { const { KV } = c.env; return c.json([KV, c.env["BUCKET"]]); });',
    ["R2 bucket", "KV namespace"],
  ],
])("a binding counts as used only where code reads it: %#", async (code, expected) => {
  const project = await CloudProject.create({
    "src/index.ts": `import { app } from "flingkit"; ${code}`,
  });
  const { stdout } = await project.ok(["push", "--dry-run"]);
  expect(stdout.match(/R2 bucket|KV namespace|Queue/g) ?? []).toEqual(expected);
});

describe("before it touches the account, push refuses", () => {
  test.each([
    [
      "SQL that D1 would",
      { ...smallApp(), "migrations/0002.sql": "create temp table x (a);" },
      "MIGRATION FAILED: 0002",
    ],
    ["a missing secret", declaring("HOOK"), "HOOK: not set"],
    [
      "an invalid secret",
      { ...declaring("HOOK"), ...recorded({}), ".fling/secrets": "HOOK=no" },
      "Missing or invalid secrets",
    ],
    ["a declared credential", declaring("CLOUDFLARE_API_TOKEN"), "a name that push never uploads"],
    [
      "more secrets than a Worker holds",
      {
        ...smallApp(),
        ".fling/secrets": Array.from({ length: 129 }, (_, at) => `S${at}=x`).join("\n"),
      },
      "has 129 secrets",
    ],
    ["a renamed app", { ...smallApp(), ...recorded({ worker: "before" }) }, 'set name: "before"'],
    [
      "another account",
      { ...smallApp(), ...recorded({ account: "f".repeat(32) }) },
      "is deployed to the account fff",
    ],
    ["a newer record", { ...smallApp(), ...recorded({ format: 3 }) }, "Upgrade flingkit"],
    [
      "a record with a merge conflict",
      { ...smallApp(), "fling.cloudflare.json": "<<<<<<< HEAD" },
      "Restore it from git",
    ],
  ])("%s", async (_, files, message) => {
    const project = await CloudProject.create(files);
    expect(await project.fails(["push"])).toContain(message);
    expect(project.cloud.requests).toEqual([]);
  });

  test("a project without wrangler", async () => {
    const project = await CloudProject.create(smallApp(), "none");
    expect(await project.fails(["push"], { env: { NODE_PATH: undefined } })).toContain(
      "npm install --save-dev wrangler",
    );
    expect(project.cloud.requests).toEqual([]);
  });
});

describe("before it creates anything, push names the fix for", () => {
  test.each([
    [
      "no login",
      {},
      WITHOUT_TOKEN,
      "You are not logged in to Cloudflare.\nRun `npx wrangler login`",
    ],
    [
      "a bad token",
      {},
      { env: { CLOUDFLARE_API_TOKEN: "stale" } },
      "did not accept your credentials",
    ],
    [
      "several accounts",
      {
        accounts: [
          { id: "a", name: "One" },
          { id: "b", name: "Two" },
        ],
      },
      { env: { CLOUDFLARE_ACCOUNT_ID: "" } },
      "  b  Two\nSet CLOUDFLARE_ACCOUNT_ID",
    ],
    ["no subdomain", { subdomain: undefined }, {}, "no workers.dev subdomain"],
    [
      "no R2",
      { faults: [{ on: /\/r2\//, reply: [403, 10042, "Please enable R2"] }] },
      {},
      "no R2 subscription",
    ],
    [
      "a missing permission, as D1 words it",
      { faults: [{ on: /\/d1\//, reply: [401, 10000, "Authentication error"] }] },
      {},
      'a token with "D1: Edit"',
    ],
    [
      "a missing permission",
      { faults: [{ on: /\/d1\//, reply: [403, 10000, "Authentication error"] }] },
      {},
      'a token with "D1: Edit"',
    ],
  ])("%s", async (_, state, options, message) => {
    const project = await CloudProject.create(STORAGE_APP);
    Object.assign(project.cloud, state);
    expect(await project.fails(["push"], options)).toContain(message);
    expect(project.cloud.writes).toEqual([]);
    expect(existsSync(project.path("fling.cloudflare.json"))).toBe(false);
  });

  test.each([
    [
      "the account's token under another name",
      { ...smallApp(), ".fling/secrets": `MINE=${API_TOKEN}` },
      "MINE holds the credentials",
    ],
    [
      "a secret that production lacks too",
      { ...declaring("HOOK"), ...recorded({}) },
      "HOOK: not set",
    ],
    [
      "a database that was deleted",
      { ...smallApp(), ...recorded({ database: { name: "db", id: "gone" } }) },
      "no longer exists",
    ],
    [
      "keys to another bucket",
      { ...STORAGE_APP, ".fling/secrets": "R2_ACCESS_KEY_ID=a\nR2_BUCKET_NAME=other" },
      "R2_BUCKET_NAME is not test-app-files",
    ],
  ])("%s", async (_, files, message) => {
    const project = await CloudProject.create(files);
    expect(await project.fails(["push"])).toContain(message);
    expect(project.cloud.writes).toEqual([]);
  });
});

test("it creates only what the app uses, asks before a drop or a takeover, and stops at drift", async () => {
  const project = await CloudProject.create({
    ...smallApp(),
    "migrations/0002_u.sql": "create table u (a); create table again (a);",
  });
  const { cloud } = project;
  await project.ok(["push"]);
  expect(Object.keys(project.deployment)).toEqual(["format", "account", "worker", "database"]);
  await cloud.sql("insert into t values (1, 2); create table by_hand (a)");

  const other = new CloudProject(cloud, smallApp("other"));
  cloud.requests.length = 0;
  expect(await other.fails(["push", "--yes"])).toContain(
    "already has the Worker test-app and the D1 database test-app-db",
  );
  expect(cloud.writes).toEqual([]);
  expect(await other.fails(["push", "--adopt"])).toContain("0002_u was applied, and is missing");
  expect(other.deployment).toEqual(project.deployment);

  project.write({
    "migrations/0003_drop.sql":
      "alter table t drop column b; drop table u; drop table if exists by_hand; drop table again; create table again (b, a);",
  });
  expect(await project.fails(["push"])).toContain(
    "This deletes the table u, the table again, the table by_hand and the column t.b in production",
  );
  expect(project.worker.versions).toHaveLength(1);
  await project.ok(["push", "--yes"]);
  expect(await cloud.sql("select * from t")).toEqual([[1]]);
});

test("where the token may, it makes S3 keys for the one bucket, and presigns with them", async () => {
  const project = await CloudProject.create(FULL_APP);
  const { cloud } = project;
  cloud.mayCreateTokens = true;
  // Other people's, so that the app's own is on a later page.
  for (const title of ["a", "b", "test-app-kv"])
    await cloud.api("POST", "/storage/kv/namespaces", { title });
  expect((await project.ok(["push", "--adopt"])).stderr).toContain(
    "Created S3 keys for test-app-files alone",
  );
  expect(project.deployment.kv.id).toBe(cloud.resources.kv[2].id);
  expect(cloud.tokens.map(({ policies }) => policies)).toEqual([
    [
      {
        effect: "allow",
        permission_groups: [{ id: "items" }],
        resources: { [`com.cloudflare.edge.r2.bucket.${ACCOUNT}_default_test-app-files`]: "*" },
      },
    ],
  ]);
  // Only looked at, never requested.
  const url = new URL((await (await cloud.fetch("/upload-url")).json()).url);
  expect(url.host + url.pathname).toBe(
    `${ACCOUNT}.r2.cloudflarestorage.com/test-app-files/tmp/up.txt`,
  );
  expect(url.searchParams.get("X-Amz-Credential")).toMatch(/^narrow-token-id\//);
  expect(JSON.stringify(project.worker.live.metadata)).not.toContain(API_TOKEN);
  expect(project.read(".fling/secrets")).toContain("R2_ACCESS_KEY_ID=narrow-token-id");
});

import { rmSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { recordExisting } from "../../../src/tools/scaffold/wrangler/deployed.js";
import { entry } from "../../support/apps.js";
import { CloudProject, smallApp } from "../../support/cloudflare/deployed.js";
import { ACCOUNT, API_TOKEN } from "../../support/cloudflare/stand-in/stand-in.js";

const config = (d1: string[], cloudflare = {}) => ({
  "fling.config.ts": `export default ${JSON.stringify({ bindings: { d1, r2: ["FILES", "LOGOS"], kv: ["CACHE", "KV"] }, cloudflare })};`,
  "src/index.ts": entry(`
    migrate("1", "create table main (a)");
    migrate("./tenants", { db: ${JSON.stringify(d1.slice(1))} });`),
});
const NAMES = ["MAIN", "ACME", "GLOBEX"];

let project: CloudProject;
const sql = async (at: number, sql: string) => {
  const { cloud } = project;
  const path = `/d1/database/${cloud.resources.database[at].id}/raw`;
  return (await cloud.api("POST", path, { sql })).at(-1).results.rows.flat();
};
const ledgers = () => Promise.all([0, 1, 2].map((at) => sql(at, "select name from _migrations")));
const replication = () =>
  Promise.all(
    project.cloud.resources.database.map(
      async ({ id }) =>
        (await project.cloud.api("GET", `/d1/database/${id}`)).read_replication.mode,
    ),
  );

beforeAll(async () => {
  project = await CloudProject.create({
    ...config(NAMES, { readReplication: true }),
    "tenants/1.sql": "create table t (a, b);",
  });
});

test("a push creates each resource, migrates each database, and turns replicas on", async () => {
  const { stderr } = await project.ok(["push"]);
  expect(stderr).toContain("Pending migrations in MAIN, ACME and GLOBEX: 1\n");
  expect(stderr).not.toContain("--mark-applied");
  expect(await ledgers()).toEqual([["1"], ["1"], ["1"]]);
  expect(await sql(1, "select name from sqlite_master where name in ('t', 'main')")).toEqual(["t"]);
  expect(await replication()).toEqual(["auto", "auto", "auto"]);

  const { database, bucket, kv } = project.cloud.resources;
  const bound = project.worker.live.metadata.bindings
    .filter(({ type }) => type !== "json")
    .map((each) => [
      each.name,
      each.database_id ?? each.id ?? each.bucket_name ?? each.namespace_id,
    ]);
  const names = [...NAMES, "FILES", "LOGOS", "CACHE", "KV"];
  const made = [...database, ...bucket, ...kv].map(({ id }, at) => [names[at], id]);
  expect(bound.sort()).toEqual(made.sort());
});

test("a migration that fails in one database brings the old version back, and says where each stands", async () => {
  await sql(2, "insert into t values (1, 1), (1, 2)");
  project.write({
    "tenants/2.sql": "alter table t drop column b; create unique index u on t (a);",
  });
  expect(await project.fails(["push"])).toContain("the column t.b in ACME and GLOBEX");

  const stderr = await project.fails(["push", "--yes"]);
  expect(stderr).toMatch(/In the database GLOBEX:\n=+\n.*UNIQUE.*is live again/s);
  expect(stderr).toContain(
    "were applied in ACME, and stay: 2.\nNo migration was completed in GLOBEX.",
  );
  expect(stderr.match(/(?<=fling db restore --prod \S+) .*/g)).toEqual([
    " --binding ACME",
    " --binding GLOBEX",
  ]);
  expect(await ledgers()).toEqual([["1"], ["1", "2"], ["1"]]);
  await sql(2, "delete from t where b = 2");
});

test("no change of names points one at other data, or deletes any", async () => {
  const { cloud } = project;
  cloud.requests.length = 0;
  project.write(config(["ACME", "MAIN", "GLOBEX"]));
  expect(await project.fails(["push", "--yes"])).toContain("MAIN was the first database");
  expect(await project.fails(["db", "sql", "select 1", "--prod"])).toContain("MAIN was the first");
  project.write(config(["MAIN", "ACME", "INITECH"]));
  expect(await project.fails(["push"])).toMatch(/GLOBEX.*INITECH would be a new, empty database/);
  expect(cloud.writes).toEqual([]);

  project.write(config(["MAIN", "ACME"], { readReplication: true }));
  await project.ok(["push", "--yes"]);
  expect(await sql(2, "select * from t")).toEqual([1, 1]);

  project.write(config(["MAIN", "ACME", "INITECH"]));
  const record = "fling.cloudflare.json";
  project.write({ [record]: project.read(record).replace('"GLOBEX"', '"INITECH"') });
  await project.ok(["push", "--yes"]);
  expect(await sql(2, "select * from t")).toEqual([1]);
  expect(await replication()).toEqual(["disabled", "disabled", "disabled"]);
  expect(project.deployment).not.toHaveProperty("readReplication");
});

test("without its record, an app is offered the resources that its Worker has", async () => {
  rmSync(project.path("fling.cloudflare.json"));
  project.cloud.requests.length = 0;
  expect(await project.fails(["push", "--yes"])).toMatch(/test-app-globex-\w+ for INITECH/);
  expect(project.cloud.writes).toEqual([]);
});

test("an app from wrangler keeps its Worker and its database, whatever their names", async () => {
  const moved = await CloudProject.create(smallApp());
  const { cloud, root } = moved;
  const { uuid: id } = await cloud.api("POST", "/d1/database", { name: "Old_Data" });
  await cloud.sql("create table old (a); insert into old values (7)");
  const resources = { DB: { name: "Old_Data", id } };
  recordExisting(root, { name: "test-app", worker: "old_worker", resources });
  const live = ["KEY", "OTHER"].map((name) => ({ name, type: "secret_text", text: "live" }));
  const bindings = [{ name: "DB", type: "d1", id }, ...live];
  const body = new FormData();
  body.set(
    "metadata",
    JSON.stringify({ main_module: "old.js", compatibility_date: "2025-01-01", bindings }),
  );
  const code = "export default { fetch: () => new Response('old') };";
  body.set("old.js", new File([code], "old.js", { type: "application/javascript+module" }));
  const headers = { authorization: `Bearer ${API_TOKEN}` };
  const script = `${cloud.url}/client/v4/accounts/${ACCOUNT}/workers/scripts/old_worker`;
  await fetch(script, { method: "PUT", headers, body });

  moved.write({ ".fling/secrets": "KEY=from-dev-vars\nNEW=1\n" });
  // As with routes in a wrangler config, it has no workers.dev address.
  moved.write({ "fling.config.ts": `export default { url: "${cloud.domainUrl}" };` });
  const { stderr } = await moved.ok(["push"], { env: { FLING_WORKER_URL: undefined } });
  const { live: version, subdomain } = cloud.workers.get("old_worker");
  expect(version.metadata.bindings).toEqual(expect.arrayContaining(live));
  expect(subdomain.enabled).toBe(false);
  expect(stderr).toMatch(
    /has tables, but no record of a migration.*`fling db migrate --prod --mark-applied 0001_t`/,
  );
  expect([...cloud.workers.keys()]).toEqual(["old_worker"]);
  expect(await (await fetch(cloud.domainUrl)).text()).toBe("one");
  expect(cloud.resources.database).toHaveLength(1);
  expect(await cloud.sql("select a, name from old, _migrations")).toEqual([[7, "0001_t"]]);
  expect(moved.deployment.account).toBeDefined();
});

test("before that first push, a backup finds what is known by name alone, and names what it lacks", async () => {
  const settings = {
    bindings: { d1: ["MAIN", "LOGS", "LATER"], kv: ["CACHE"] },
    cloudflare: {
      wrangler: { durable_objects: { bindings: [{ name: "ROOMS", class_name: "Room" }] } },
    },
    environments: { staging: {} },
  };
  const files = { "fling.config.ts": `export default ${JSON.stringify(settings)};` };
  const moved = await CloudProject.create(files, "none");
  for (const name of ["main", "logs"]) {
    const { uuid } = await moved.cloud.api("POST", "/d1/database", { name });
    await moved.cloud.api("POST", `/d1/database/${uuid}/raw`, {
      sql: `create table of_${name} (a)`,
    });
  }
  const resources = { MAIN: { name: "main" }, LOGS: { name: "logs" }, LATER: { name: "later" } };
  const app = { name: "test-app", environment: "staging", worker: "old", resources };
  recordExisting(moved.root, { ...app, bindings: settings.bindings });

  const { stdout, stderr } = await moved.ok(["backup", "-", "--prod", "--env", "staging"]);
  expect(stdout).toMatch(/of_main.*of_logs/s);
  expect(stderr).toContain("It holds 2 databases, 0 objects and 0 KV keys from staging.");
  expect(stderr).toContain(
    "It lacks the database LATER and the KV namespace CACHE, which fling.cloudflare.staging.json does not lead to.",
  );
  expect(stderr).toContain("It lacks what the app's Durable Objects have stored.");
});

test("wrangler's own settings are uploaded, and deleting a Durable Object's class is a drop", async () => {
  const created = { tag: "v1", new_sqlite_classes: ["Room"] };
  const files = (wrangler: object) => ({
    "fling.config.ts": `export default ${JSON.stringify({ cloudflare: { wrangler } })};`,
    "src/index.ts": entry(`import { DurableObject } from "cloudflare:workers";
      export class Room extends DurableObject {}
      export default { fetch: app.fetch, queue() {} };`),
  });
  const app = await CloudProject.create(
    files({
      ai: { binding: "AI" },
      routes: [{ pattern: "app.example/*", zone_id: "zone" }],
      durable_objects: { bindings: [{ name: "ROOMS", class_name: "Room" }] },
      migrations: [created],
      queues: { producers: [{ binding: "JOBS", queue: "jobs" }], consumers: [{ queue: "jobs" }] },
    }),
  );
  await app.ok(["push"]);
  const names = app.worker.live.metadata.bindings.map(({ name }) => name);
  expect(names).toEqual(expect.arrayContaining(["AI", "DB", "JOBS", "ROOMS"]));
  expect(app.worker.routes).toMatchObject([{ pattern: "app.example/*" }]);
  expect(app.cloud.resources.queue).toMatchObject([
    { name: "jobs", consumers: [{ script: "test-app" }] },
  ]);

  app.write(files({ migrations: [created, { tag: "v2", deleted_classes: ["Room"] }] }));
  expect(await app.fails(["push"])).toContain(
    "This deletes every Durable Object of the class Room",
  );
  expect(app.worker.versions).toHaveLength(1);
});

test("an app that lists nothing is pushed with flingkit's database, which becomes its first", async () => {
  const listing = (d1: string[]) => ({
    "fling.config.ts": `export default ${JSON.stringify({ bindings: { d1, r2: [], kv: [] } })};`,
    "src/index.ts": 'export default { fetch: () => new Response("hi"), scheduled() {} };',
  });
  const bare = await CloudProject.create(listing([]));
  const bound = () =>
    bare.worker.live.metadata.bindings.filter(({ type }) => /^(d1|r2|kv)/.test(type));
  await bare.ok(["push"]);
  const [own] = bound();
  expect(bound().map(({ name }) => name)).toEqual(["FLINGKIT"]);
  await bare.ok(["backup", "--prod", "a.tar"]);

  bare.write(listing(["MAIN"]));
  await bare.ok(["push"]);
  expect(bound()).toEqual([{ ...own, name: "MAIN" }]);
});

import { existsSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { entry } from "../../support/apps.js";
import { CloudProject } from "../../support/cloudflare/deployed.js";
import { eventually } from "../../support/project.js";

const WRANGLER = {
  ai: { binding: "AI" },
  routes: [{ pattern: "app.example", custom_domain: true }],
  compatibility_flags: ["nodejs_compat", "global_fetch_strictly_public"],
  durable_objects: {
    bindings: [
      { name: "COUNTER", class_name: "Counter" },
      { name: "PLAIN", class_name: "Plain" },
      { name: "ELSEWHERE", class_name: "Theirs", script_name: "other" },
    ],
  },
  migrations: [{ tag: "v1", new_sqlite_classes: ["Counter", "Plain"] }],
  workflows: [{ binding: "FLOW", name: "flow", class_name: "Flow" }],
  services: [
    { binding: "SELF", service: "test-app", entrypoint: "Api" },
    { binding: "OTHER", service: "other" },
  ],
  queues: {
    producers: [{ binding: "JOBS", queue: "jobs" }],
    consumers: [{ queue: "jobs", max_batch_timeout: 0 }],
  },
};
const config = (wrangler = {}, d1 = ["MAIN", "DB"]) => ({
  "fling.config.ts": `export default ${JSON.stringify({
    bindings: { d1, kv: ["CACHE", "KV"] },
    cloudflare: { wrangler: { ...WRANGLER, ...wrangler } },
  })};`,
});
const APP = entry(`
  import { DurableObject, WorkerEntrypoint, WorkflowEntrypoint } from "cloudflare:workers";
  import { database } from "flingkit";
  migrate("1", "create table seen (what)");
  migrate("1", "create table counted (n); insert into counted values (0)", { db: "DB" });
  const note = (what) => db.prepare("insert into seen values (?)").bind(what).run();
  const bump = (given) => given.transaction(async (tx) => {
    const n = (await tx.prepare("select n from counted").first("n")) + 1;
    await tx.prepare("update counted set n = ?").bind(n).run();
    return n;
  });
  export class Counter extends DurableObject { bump() { return bump(this.env.DB); } }
  export class Plain { async fetch() { await note("plain"); return new Response(); } }
  export class Api extends WorkerEntrypoint { async note() { await note("entrypoint"); } }
  export class Flow extends WorkflowEntrypoint {
    async run(_event, step) { await step.do("note", async () => void (await note("workflow"))); }
  }
  app.get("/bump/:name", async (c) => c.json(await c.env.COUNTER.getByName(c.req.param("name")).bump()));
  app.get("/bump", async (c) => c.json(await bump(database("DB"))));
  app.get("/start", async ({ env, req, json }) => {
    await Promise.all([env.JOBS.send("queue"), env.SELF.note(), env.FLOW.create(), env.PLAIN.getByName("a").fetch(req.url), env.CACHE.put("a", "1")]);
    return json([req.url, await env.KV.get("a"), await env.AI.run("model", {}).catch(() => "offline")]);
  });
  app.get("/seen", async (c) => c.json((await db.prepare("select what from seen order by 1").raw()).flat()));
  export default { fetch: app.fetch, queue: ({ messages }) => note(messages[0].body) };`);

let project: CloudProject;
beforeAll(async () => {
  project = await CloudProject.create({ ...config(), "src/index.ts": APP });
});

test("exported classes and queues run under dev --workerd, offline, on the app's data", async () => {
  const server = project.spawnFling(["dev", "--workerd", "--port", "0"]);
  server.url = (await server.waitFor(/Listening on (\S+)\n/))[1];
  const ask = async (path: string) =>
    (await server.fetch(path, { headers: { connection: "close" } })).json();

  expect(await ask("/bump/a")).toBe(1);
  const counts = await Promise.all(["/a", "/b", "", "/a", "/c", ""].map((to) => ask(`/bump${to}`)));
  expect(counts.sort()).toEqual([2, 3, 4, 5, 6, 7]);
  expect(await ask("/start")).toEqual([`${server.url}/start`, null, "offline"]);
  await eventually(async () =>
    expect(await ask("/seen")).toEqual(["entrypoint", "plain", "queue", "workflow"]),
  );
  project.write(config({}, ["DB", "MAIN"]));
  await server.waitFor(/MAIN was the first database/);
  await server.stop();
  expect([project.cloud.requests, existsSync(`${project.home}/stray`)]).toEqual([[], false]);
});

test("the trial before a push migrates every database, and reaches no service", async () => {
  project.boots = true;
  project.write({
    ...config({ ai: { binding: "AI", remote: true } }),
    "src/index.ts": `${APP} migrate("2", () => {
      if (globalThis.navigator?.userAgent === "Cloudflare-Workers") throw new Error("Only here");
    }, { db: "DB" });`,
  });
  expect(await project.fails(["push", "--dry-run"])).toMatch(
    /not healthy.*In the database DB:.*Only here/s,
  );
  expect(project.cloud.requests).toEqual([]);
  expect(JSON.parse(project.read(".fling/build/wrangler.json"))).toMatchObject({
    ...WRANGLER,
    compatibility_flags: ["nodejs_compat", "enable_request_signal", "global_fetch_strictly_public"],
    d1_databases: [{ binding: "MAIN" }, { binding: "DB" }],
  });
});

test.each([
  [{ durable_object: {} }, "has durable_object, which the project's wrangler does not know"],
  [{ migrations: [] }, "Counter, which none of its `migrations` creates"],
  [{ workflows: [{ binding: "F", name: "f", class_name: "Gone" }] }, "binds the class Gone"],
])("the build refuses %j", async (wrangler, message) => {
  project.write({ ...config(wrangler), "src/index.ts": APP });
  expect(await project.fails(["build"])).toContain(message);
});

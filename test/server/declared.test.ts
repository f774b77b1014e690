import { expect, test } from "vitest";
import { configProblems } from "../../src/core/config/config.js";
import { finished, TestProject } from "../support/project.js";
import { buildAndBoot } from "../support/workerd.js";

const configOf = (config: object) => ({
  "fling.config.ts": `export default ${JSON.stringify(config)};`,
});

const APP = `
import { env as imported } from "cloudflare:workers";
import { app, db, kv, storage } from "flingkit";
const NAMES = ["DB", "BUCKET", "KV", "ASSETS", "FLINGKIT"];
const view = (env) => [Object.keys(env).filter((name) => !/incoming|outgoing/.test(name)).sort(), NAMES.filter((name) => name in env || env[name])];
app.get("/env", (c) => c.json([view(c.env), view(imported)]));
const uses = { db: () => db.exec("select 1"), kv: () => kv.get("a"), storage: () => storage.get("a") };
app.get("/use/:name", async (c) => {
  try {
    await uses[c.req.param("name")]();
    return c.text("works");
  } catch (error) {
    return c.text(error.message);
  }
});
export default { fetch: app.fetch, async scheduled(_, env) { await env.DB?.put("ran", "yes"); } };
`;

test.each([
  [{ bindings: { d1: [], r2: [], kv: [] } }, [], [], ["db", "kv", "storage"]],
  [{ bindings: { d1: ["A"], r2: ["B"], kv: ["C"] } }, ["A", "B", "C"], [], []],
  [{ bindings: { kv: ["C"] } }, ["BUCKET", "C", "DB"], ["DB", "BUCKET"], []],
  [
    { bindings: { d1: [], r2: [], kv: ["DB"] }, vars: { BUCKET: "b" }, crons: ["0 3 * * *"] },
    ["BUCKET", "DB"],
    ["DB", "BUCKET"],
    ["db", "storage"],
  ],
])("c.env holds only what %j declares", async (config, keys, usual, lacking) => {
  const project = new TestProject({ ...configOf(config), "src/index.ts": APP });
  for (const server of [await project.serve(), await buildAndBoot(project)]) {
    const view = [keys, usual];
    expect(await (await server.fetch("/env")).json()).toEqual([view, view]);
    expect((await server.fetch("/__fling/health")).status).toBe(200);
    for (const name of ["db", "kv", "storage"]) {
      expect(await (await server.fetch(`/use/${name}`)).text()).toMatch(
        lacking.includes(name) ? /^The app has no .*\n.*`bindings\.(d1|r2|kv)`/ : /^works$/,
      );
    }
  }
});

test("an app that lists nothing has its jobs and its dashboard", async () => {
  const bindings = { d1: [], r2: [], kv: [] };
  const project = new TestProject({
    ...configOf({ bindings, crons: ["0 3 * * *"] }),
    "src/index.ts": APP,
  });
  expect((await project.fling(["cron", "trigger", "scheduled 0 3 * * *"])).code).toBe(0);
  expect((await project.fling(["db", "sql", "select 1"])).stderr).toContain("has no database");
  expect((await project.fling(["storage", "list"])).stderr).toContain("has no bucket");

  const server = await project.serve("dev");
  for (const page of ["", "bindings", "cron", "tables", "files", "kv"]) {
    const response = await server.fetch(`/__fling/${page}`);
    expect([page, response.status < 500]).toEqual([page, true]);
    if (page === "files") expect(await response.text()).toContain("has no bucket");
  }
});

test("a bucket keeps its name and its files while its list is empty", async () => {
  const project = new TestProject({
    ...configOf({ bindings: { r2: ["A"] } }),
    "a.txt": "kept",
    "src/index.ts": "",
  });
  const listing = (r2: string[], ...args: string[]) => {
    project.write(configOf({ bindings: { r2 } }));
    return finished(project.spawnFling(args));
  };
  await listing(["A"], "storage", "put", "a.txt", "a.txt");
  await listing([], "backup", "a.tar");
  const server = await project.serve();
  await server.stop();
  expect(server.stderr).toContain("does not list: the bucket A");
  expect((await listing(["B", "A"], "storage", "list")).stderr).toContain("A was the first bucket");
  expect((await listing(["A"], "storage", "get", "a.txt", "-")).stdout).toBe("kept");

  const other = new TestProject(configOf({ bindings: { r2: ["A"] } }));
  await other.fling(["restore", project.path("a.tar"), "--yes"]);
  expect((await other.fling(["storage", "get", "a.txt", "-"])).stdout).toBe("kept");
});

test("a record of names in format 2 opens", async () => {
  const project = new TestProject(configOf({ bindings: { d1: [], r2: [], kv: ["B", "A"] } }));
  project.write({
    ".fling/data/bindings.json": '{"format":2,"bindings":{"d1":[],"r2":[],"kv":["A","B"]}}',
    ".fling/data/kv.db": "",
  });
  expect((await project.fling(["backup", "a.tar"])).stderr).toContain("A was the first KV");
});

test.each([
  { bindings: { d1: [] }, migrations: "./migrations" },
  { bindings: { r2: [] }, storage: { endpoint: "http://127.0.0.1", bucket: "a" } },
  { bindings: { d1: ["flingkit"] } },
])("%j is refused", (config) => {
  expect(configProblems(config).join()).toMatch(/is empty|flingkit's own/);
});

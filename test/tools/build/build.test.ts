import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { appWith } from "../../support/apps.js";
import { finished, REPO } from "../../support/project.js";
import { multiplier } from "../../support/wasm-app.js";
import { buildAndBoot } from "../../support/workerd.js";

const APP = `
  import { createHash } from "node:crypto";
  import legacy from "./legacy.cjs";
  import "./routes";
  migrate("./migrations");
  migrate("./extra/0002_more.sql");
  app.get("/answer", async (c) => c.json([await db.prepare("select a from t").raw(), createHash("md5").digest("hex").length, legacy]));`;
const FILES = {
  "package.json": '{ "name": "@me/My App", "type": "module", "sideEffects": false }',
  "src/legacy.cjs": 'module.exports = require("path").basename("a/b");',
  "src/routes.ts": 'import { app } from "flingkit"; app.get("/string", () => { throw "text"; });',
  "migrations/0001_t.sql": "create table t (a);",
  "extra/0002_more.sql": "insert into t values ('</script> `x`');",
};
const ANSWER = [[["</script> `x`"]], 32, "b"];

test("the Worker carries its SQL files, and building touches no data", async () => {
  const project = appWith(APP, FILES);
  const worker = await buildAndBoot(project);
  expect(await (await worker.fetch("/answer")).json()).toEqual(ANSWER);
  expect((await worker.fetch("/string")).status).toBe(500);
  expect(worker.config.name).toBe("me-my-app");
  expect(worker.config.triggers).toEqual({ crons: [] });
  expect(worker.config).not.toHaveProperty("r2_buckets");
  expect(existsSync(project.path(".fling/data"))).toBe(false);
});

test("warming up leaves the app free to add a route later", async () => {
  const worker = await buildAndBoot(
    appWith(`
      createOrm({});
      app.get("/early", (c) => c.text(""));
      export default {
        fetch(request, env, context) {
          app.get("/late", (c) => c.text("late"));
          return app.fetch(request, env, context);
        },
      };`),
  );
  expect(await (await worker.fetch("/late")).text()).toBe("late");
});

test("a path that Hono cannot route does not keep the Worker from starting", async () => {
  const worker = await buildAndBoot(appWith('app.get("/:id{[}", (c) => c.text(""));'));
  expect((await worker.fetch("/__fling/health")).status).toBe(200);
});

test("the build carries the cron triggers and the app's address", async () => {
  const project = appWith('import { cron } from "flingkit"; cron("a", "30 3 * * *", () => {});', {
    "fling.config.ts": 'export default { url: "https://notes.example" };',
  });
  await project.fling(["build"]);
  const { triggers } = JSON.parse(project.read(".fling/build/wrangler.json"));
  expect(triggers).toEqual({ crons: ["30 3 * * *"] });
  expect(project.read(".fling/build/worker.js")).toContain("https://notes.example");
});

test("stock wrangler runs the build and accepts it for deployment", async () => {
  const project = appWith(
    `${APP}
     import wasm from "./x.wasm";
     app.get("/wasm", (c) => c.json(new WebAssembly.Instance(wasm).exports.compute(6)));`,
    {
      ...FILES,
      "fling.config.ts": "export default { assets: { spa: true } };",
      "public/index.html": "the page",
      "src/x.wasm": multiplier(7),
    },
  );
  await project.fling(["build"]);
  const wrangler = (...args: string[]) =>
    project.spawn(process.execPath, [
      join(REPO, "node_modules/wrangler/bin/wrangler.js"),
      ...args,
      "--config",
      ".fling/build/wrangler.json",
    ]);
  const deployed = await finished(wrangler("deploy", "--dry-run"));
  expect(deployed).toMatchObject({ code: 0, stdout: expect.stringContaining("env.DB") });
  expect(deployed.stdout).toContain("compiled-wasm");
  expect(deployed.stdout).not.toContain("index.html");

  const dev = wrangler("dev", "--ip", "127.0.0.1", "--port", "0", "--inspector-port", "0");
  try {
    dev.url = (await dev.waitFor(/Ready on .*?(http:[/\d.:]+)/))[1];
    expect(await (await dev.fetch("/answer")).json()).toEqual(ANSWER);
    expect(await (await dev.fetch("/wasm")).json()).toBe(42);
    expect(await (await dev.fetch("/any/page")).text()).toBe("the page");
  } finally {
    await dev.stop();
  }
});

test("each Node-only import is reported with its file", async () => {
  const project = appWith(
    'import "./files";\nimport { fork } from "child_process";\nconsole.log(typeof fork);',
    {
      "src/files.ts": 'import { readFileSync } from "node:fs";\nconsole.log(typeof readFileSync);',
    },
  );
  const { code, stderr } = await project.fling(["build"]);
  expect(code).toBe(1);
  expect(stderr).toContain('src/files.ts:1: imports "node:fs", which only Node has');
  expect(stderr).toContain('src/index.ts:3: imports "child_process"');
});

test('it refuses target: "node"', async () => {
  const { code, stderr } = await appWith("", {
    "fling.config.ts": 'export default { target: "node" };',
  }).fling(["build"]);
  expect([code, stderr]).toEqual([1, expect.stringContaining("fling start")]);
});

test("a Worker carries only the features that it uses, and none of their Node code", async () => {
  const marks = { cron: "_fling_cron", events: "CompleteMultipartUpload", node: "afterPush" };
  const carried = async (code: string) => {
    const project = appWith(`import { cron, storage } from "flingkit"; ${code}`);
    await project.fling(["build"]);
    const worker = project.read(".fling/build/worker.js");
    return Object.keys(marks).filter((name) => worker.includes(marks[name]));
  };
  expect(await carried('app.get("/", (c) => c.text(""));')).toEqual([]);
  expect(await carried('cron("a", "0 3 * * *", () => {});')).toEqual(["cron"]);
  expect(await carried('storage.on("created", () => {});')).toEqual(["events"]);
});

test("a batch goes by its queue's whole name, whatever its messages look like", async () => {
  const project = appWith(`
    import { storage } from "flingkit";
    const seen = [];
    storage.on("created", ({ key }) => seen.push("storage.on " + key));
    app.get("/seen", (c) => c.json(seen));
    export default { fetch: app.fetch, queue: ({ queue }) => void seen.push(queue) };`);
  const { miniflare, fetch } = await buildAndBoot(project, {
    compatibilityFlags: ["nodejs_compat", "service_binding_extra_handlers"],
  });
  const worker = await miniflare.getWorker();
  const body = { action: "PutObject", bucket: "b", object: { key: "k" } };
  for (const queue of ["test-app-events", "avatar-events"])
    await worker.queue(queue, [{ id: "1", timestamp: new Date(), attempts: 1, body }]);
  expect(await (await fetch("/seen")).json()).toEqual(["storage.on k", "avatar-events"]);
});

import { once } from "node:events";
import { app, db, migrate } from "flingkit";
import { createTestApp } from "flingkit/testing";
import { Hono } from "hono";
import { HTTPException } from "hono/http-exception";
import { beforeEach, describe, expect, test, vi } from "vitest";
import { currentScope } from "../../dist/core/runtime/scope.js";
import { jobs } from "../../dist/modules/cron/registry.js";
import { served } from "../../dist/modules/http/dispatch.js";
import { answerRequest } from "../../dist/modules/http/exported.js";
import { loadExports } from "../../dist/server/entry/entry.js";
import {
  warnOfCloudflareOnlyExports,
  warnOfHiddenRoutes,
} from "../../dist/server/entry/warnings.js";
import * as workers from "../../dist/server/workers/builtin.js";
import { logOf } from "../portable/support.js";
import { appWith } from "../support/apps.js";
import { finished, REPO } from "../support/project.js";

migrate("001", "create table t (a unique)");

const text = (body: string) => (c) => c.text(body);
const load = (module: object, config = {}) => loadExports({ config }, module);

async function answersOf(exported: object, ...paths: string[]) {
  const tested = await createTestApp({ app: exported });
  return Promise.all(paths.map(async (path) => (await tested.request(path)).text()));
}

beforeEach(() => {
  app.routes.length = 0;
  app.router = new Hono().router;
  served.hasReachedApp = false;
  jobs.clear();
});

describe("beside routes on app", () => {
  test("an exported app that would hide them is refused, in either form", () => {
    app.use(async (_c, next) => next()).get("/ours", text("ours"));
    const theirs = new Hono().get("/theirs", text("theirs"));
    for (const exported of [theirs, { fetch: theirs.fetch }, new Hono()]) {
      expect(() => load({ default: exported })).toThrow(/hide .*: ALL \/\*, GET \/ours/);
    }
  });

  test("one that mounts app serves both, unless app has gained a route since", async () => {
    app.get("/ours", text("ours"));
    const theirs = new Hono().route("/v1", new Hono().route("/", app)).notFound(text("lost"));
    for (const exported of [theirs, { fetch: theirs.fetch }]) {
      expect(await answersOf(exported, "/v1/ours", "/ours")).toEqual(["ours", "lost"]);
    }
    app.get("/late", text("late"));
    expect(() => load({ default: theirs })).toThrow(/: GET \/late\./);
  });

  test("one that is mounted in app is served from there", async () => {
    const theirs = new Hono().get("/theirs", text("theirs"));
    app.route("/api", theirs);
    for (const exported of [theirs, { fetch: theirs.fetch }, app, { fetch: app.fetch }, {}]) {
      const answers = await answersOf(exported, "/api/theirs", "/theirs");
      expect(answers).toEqual(["theirs", "404 Not Found"]);
    }
    theirs.use(text("a guard that app lacks"));
    expect(() => load({ default: theirs })).toThrow("would hide");
  });

  test("a guard may pass on another request and no context, and it stays one request", async () => {
    const seen = [];
    app.get("/inner", (c) => {
      seen.push(currentScope().request.url, c.executionCtx);
      return c.text("inner");
    });
    const fetch = (_request, _env, context) => {
      seen.push("http://localhost/outer", context);
      return app.fetch(new Request("http://localhost/inner"));
    };
    expect(await answersOf({ fetch }, "/outer")).toEqual(["inner"]);
    expect(seen[2]).toBe(seen[0]);
    expect(seen[3]).toBe(seen[1]);
  });

  test("a function that never asks app is pointed out, once", async () => {
    app.get("/ours", text("ours"));
    await createTestApp({ app: { fetch: () => new Response(null, { status: 404 }) } });
    const handler = warnOfHiddenRoutes(answerRequest);
    const log = await logOf(async () => {
      for (const path of ["/none", "/ours", "/ours"])
        await handler(new Request(`http://a${path}`), {});
    });
    expect(log.match(/GET \S+ has a route/g)).toEqual(["GET /ours has a route"]);
  });
});

test("an exported app gets our error handling, unless it has its own", async () => {
  const clash = () => db.exec("insert into t values (1), (1)");
  expect(await answersOf(new Hono().get("/clash", clash), "/clash")).toEqual([
    expect.stringContaining("Already exists"),
  ]);
  const own = new Hono().get("/clash", clash).onError((_error, c) => c.text("mine"));
  expect(await answersOf(own, "/clash")).toEqual(["mine"]);
  const fetch = () => Promise.reject(new HTTPException(403, { message: "No" }));
  expect(await answersOf({ fetch }, "/any")).toEqual(["No"]);
});

test("a test talks to the app's WebSocket through the response", async () => {
  app.get("/echo", () => {
    const [webSocket, server] = new WebSocketPair();
    server.accept();
    server.onmessage = ({ data }) => server.send(`${data}!`);
    return new Response(null, { status: 101, webSocket });
  });
  const { webSocket } = await (await createTestApp({ app })).request("/echo");
  webSocket.accept();
  webSocket.send("Hello");
  expect((await once(webSocket, "message"))[0].data).toBe("Hello!");
});

class OldCounter {
  constructor(state) {
    this.state = state;
  }
  fetch() {}
}

test.each([
  [{ default: { email: true } }, "email is not a function"],
  [{ default: Object.assign(new Hono(), { tail() {} }) }, "handler for tail"],
  [{ default: { fetch: undefined } }, "fetch is not a function"],
  [{ default: Promise.resolve(new Hono()) }, "await"],
  [{ default: () => new Response() }, "function or class"],
  [{ default: class extends workers.WorkerEntrypoint {} }, "is a WorkerEntrypoint"],
])("what would never run is refused: %#", (module, message) => {
  expect(() => load(module)).toThrow(
    expect.objectContaining({
      code: "EXPORT_UNSUPPORTED",
      message: expect.stringContaining(message),
    }),
  );
});

test.each([
  [{ Room: class extends workers.DurableObject {} }, "Room, a Durable Object"],
  [{ Flow: class extends workers.WorkflowEntrypoint {} }, "Flow, a Workflow"],
  [{ default: { __esModule: true, OldCounter } }, "OldCounter, a Durable Object"],
])("a class that only workerd can run loads, and is pointed out: %#", (module, message) => {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  load(module);
  warnOfCloudflareOnlyExports();
  expect(warn.mock.calls).toEqual([[expect.stringMatching(`${message}.*fling dev --workerd`)]]);
  expect(() => workers.exports.Room).toThrow("fling dev --workerd");
  warn.mockRestore();
});

test("exports that are no handlers are left alone", () => {
  class Client {
    fetch() {}
  }
  for (const value of [undefined, null, 7, "text", { port: 3000 }, app.fetch]) {
    load({ default: value, Client, helper() {} });
    expect(served.fetch).toBeUndefined();
  }
});

describe("a scheduled handler", () => {
  test("counts weekdays as Cloudflare does", () => {
    const crons = ["0 3 * * 2-6", "0 3 * * 1,7", "0 3 * * */2", "0 3 * * 6#3", "0 3 * * mon"];
    load({ default: { scheduled() {} } }, { crons });
    const weekdays = [...jobs.values()].map(({ schedule }) => schedule.expression.split(" ")[4]);
    expect(weekdays).toEqual(["1-5", "0,6", "*/2", "5#3", "mon"]);
    expect(() => load({ default: { scheduled() {} } }, { crons: ["0 3 * * 0"] })).toThrow(
      "no weekday 0",
    );
    expect(() => load({}, { crons })).toThrow("nothing for them to run");
  });

  test("fails its run if what it passed to waitUntil fails", async () => {
    const tested = await createTestApp({ app: {} });
    const scheduled = (_controller, env, context) => context.waitUntil(env.DB.exec("select nope"));
    load({ default: { scheduled } }, { crons: ["0 3 * * *"] });
    await logOf(async () =>
      expect(await tested.runDueJobs(new Date("2030-01-01T03:00Z"))).toMatchObject([
        { status: "failed", error: expect.stringContaining("no such column") },
      ]),
    );
  });
});

describe("in a project", () => {
  const GUARDED = `
    import { env } from "cloudflare:workers";
    import { env as envOf } from "hono/adapter";
    const atLoad = process.env.TOKEN;
    app.get("/", (c) => c.json([atLoad, process.env.TOKEN, env.TOKEN, typeof envOf(c).DB.prepare, c.req.raw.cf.country]));
    export default { fetch: (request, ...rest) => request.url.endsWith("/") ? app.fetch(request, ...rest) : new Response("guarded") };`;
  const SECRETS = { ".fling/secrets": "TOKEN=from-file\n" };
  const ANSWER = '["from-file","from-file","from-file","function","XX"]';

  test("start serves a CommonJS app's export", async () => {
    const project = appWith(GUARDED, { ...SECRETS, "package.json": "{}" });
    const server = await project.serve();
    expect(await (await server.fetch("/")).text()).toBe(ANSWER);
    expect(await (await server.fetch("/other")).text()).toBe("guarded");
  });

  test("serve() takes the export, and refuses to start without it", async () => {
    const main = (options: string) => `
      import exported from "./src/index.js";
      import { serve } from "flingkit/node";
      const server = await serve({ port: 0, host: "127.0.0.1", ${options} });
      for (const path of ["/", "/other"]) process.stdout.write(await (await fetch(server.url + path)).text() + "\\n");
      await server.close();`;
    const project = appWith(GUARDED, { ...SECRETS, "main.ts": main("app: exported") });
    const registered = project.spawn(process.execPath, [
      "--import",
      "flingkit/register",
      "main.ts",
    ]);
    expect(await finished(registered)).toMatchObject({
      stdout: `${ANSWER}\nguarded\n`,
      stderr: "",
    });

    project.write({
      "main.ts": main(""),
      "src/index.ts": "export default { fetch() {} };",
      "test.ts": `import "./src/index.js";
        import { createTestApp } from "flingkit/testing";
        for (const _ of [1, 2]) await createTestApp().catch(({ code }) => console.log(code));`,
      "fling.config.ts": 'export default { migrations: "./sql" };',
      "sql/1_t.sql": "create table t (a)",
    });
    expect(await project.tsx("main.ts")).toMatchObject({
      code: 1,
      stdout: "",
      stderr: expect.stringContaining("serve({ app: theExport })"),
    });
    expect((await project.tsx("test.ts")).stdout).toBe("EXPORT_NOT_GIVEN\n".repeat(2));

    project.write({ "main.ts": main("app: exported") });
    const { stderr } = await project.tsx("main.ts");
    expect(await project.sql("select name from _migrations")).toEqual([{ name: "1_t" }]);
    expect(stderr).toContain("before process.env had TOKEN");
  });

  test("under vitest, the test kit finds the export, and has only the test's secrets", async () => {
    const project = appWith(GUARDED, {
      ...SECRETS,
      "vitest.config.ts": `import { flingkit } from "flingkit/testing";
        export default { plugins: [flingkit()] };`,
      "app.test.ts": `
        import { createTestApp } from "flingkit/testing";
        import { expect, test, vi } from "vitest";
        import "./src";
        test("it is guarded", async () => {
          const app = await createTestApp({ secrets: { TOKEN: "t" } });
          expect(await (await app.request("/")).json()).toEqual([null, "t", "t", "function", "XX"]);
          expect(await (await app.request("/other")).text()).toBe("guarded");
          await createTestApp();
          expect(process.env.TOKEN).toBeUndefined();
        });`,
    });
    const vitest = project.spawn(process.execPath, [
      `${REPO}/node_modules/vitest/vitest.mjs`,
      "run",
    ]);
    const { code, stdout, stderr } = await finished(vitest);
    expect(code, stdout + stderr).toBe(0);
  });
});

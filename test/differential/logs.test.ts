// One app fails in every way that it can, on both runtimes. No log may hold its secret, or obey its text.
import { beforeAll, describe, expect, test } from "vitest";
import { appWith } from "../support/apps.js";
import { eventually, finished } from "../support/project.js";
import { buildAndBoot } from "../support/workerd.js";

const TOKEN = "tok_4f9a8c71";
const HOSTILE = "a\x1b[2J\x9b31m\r\u202e\nforged";
const CONTROLS = /[^\P{Cc}\n\t]|\u202e/u;
const APP = `
  import { waitUntil } from "cloudflare:workers";
  import { cron, secrets, storage } from "flingkit";
  const failure = (where) => {
    const token = secrets.get("TOKEN");
    const error = new Error(where + " " + token, { cause: new Error("cause " + token) });
    return Object.assign(error, { config: { headers: { token } } });
  };
  const fail = (where) => { throw failure(where); };
  const ways = {
    route: () => fail("route"),
    string: () => { throw "string " + secrets.get("TOKEN"); },
    context: (c) => c.executionCtx.waitUntil(Promise.reject(failure("context"))),
    imported: () => waitUntil(Promise.reject(failure("imported"))),
    printed: () => console.error(failure("printed")),
    nested: () => console.log({ list: new Map([[1, "nested " + secrets.get("TOKEN")]]) }),
    timer: (c) => c.executionCtx.waitUntil(new Promise((done) => {
      setTimeout(() => (setTimeout(done), fail("timer")));
    })),
    floating: () => void Promise.reject(failure("floating")),
  };
  app.get("/fail/:way", (c) => (ways[c.req.param("way")](c), c.text("")));
  app.get("/echo", (c) => { throw new Error("echo " + c.req.query("text")); });
  app.get("/colour", (c) => (console.log("\\x1b[32mgreen"), c.text("")));
  app.get("/url", (c) => (setTimeout(() => new URL("bad " + secrets.get("TOKEN"))), c.text("")));
  app.get("/counter", (c) => c.env.COUNTER.getByName("a").count());
  cron("job", "0 3 1 1 *", () => fail("job"));
  storage.on("created", () => fail("event"));`;
const WAYS = ["route", "string", "context", "imported", "printed", "nested"];
const FILES = { ".fling/secrets": `TOKEN=${TOKEN}\n` };

describe.each(["Node", "workerd"])("on %s", (runtime) => {
  let server: { fetch(path: string): Promise<Response>; log(): string };
  beforeAll(async () => {
    const project = appWith(APP, FILES);
    if (runtime === "workerd") {
      server = await buildAndBoot(project, { bindings: { TOKEN }, tailed: true });
      return;
    }
    const running = await project.serve();
    server = { fetch: (path) => running.fetch(path), log: () => running.stderr + running.stdout };
  });

  // workerd logs no rejection that nothing awaits, and on Node a timer's error is a crash.
  test.each([...WAYS, runtime === "Node" ? "floating" : "timer"])(
    "a secret is masked: %s",
    async (way) => {
      await server.fetch(`/fail/${way}`);
      await eventually(() => expect(server.log()).toMatch(new RegExp(`${way} (tok|\\[secret)`)));
      expect(server.log()).toContain(`${way} [secret TOKEN]`);
      expect(server.log()).not.toContain(TOKEN);
    },
  );

  test("a request's text cannot drive the terminal, or pass for an entry", async () => {
    const before = server.log().length;
    await server.fetch(`/echo?text=${encodeURIComponent(HOSTILE)}`);
    await eventually(() => expect(server.log()).toContain("forged"));
    expect(server.log()).toContain("echo a\\x1b[2J\\x9b31m\\x0d\\u202e\n  forged");
    if (runtime === "Node") expect(server.log().slice(before)).not.toMatch(CONTROLS);
  });

  test("the app's own colours stay", async () => {
    await server.fetch("/colour");
    await eventually(() => expect(server.log()).toContain("\x1b[32mgreen"));
  });
});

test("in workerd, jobs, events, exported handlers and classes fail with masked errors", async () => {
  const project = appWith(
    `${APP}
     import { DurableObject } from "cloudflare:workers";
     export class Counter extends DurableObject { async count() { fail("class"); } }
     export default { fetch: app.fetch, queue: () => fail("queue") };`,
    {
      ...FILES,
      "fling.config.ts": `export default { cloudflare: { wrangler: {
        durable_objects: { bindings: [{ name: "COUNTER", class_name: "Counter" }] },
        migrations: [{ tag: "1", new_sqlite_classes: ["Counter"] }],
      } } };`,
    },
  );
  const { miniflare, fetch, log } = await buildAndBoot(project, {
    bindings: { TOKEN },
    tailed: true,
    durableObjects: { COUNTER: "Counter" },
    compatibilityFlags: ["nodejs_compat", "service_binding_extra_handlers"],
  });
  const worker = await miniflare.getWorker();
  const message = (body: object) => [{ id: "1", timestamp: new Date(), attempts: 1, body }];
  await worker.scheduled({ scheduledTime: new Date("2030-01-01T03:00Z") });
  await worker.queue(
    "test-app-events",
    message({ action: "PutObject", bucket: "b", object: { key: "k" } }),
  );
  expect(await worker.queue("mail", message({}))).toMatchObject({ outcome: "exception" });
  await fetch("/counter");
  for (const where of ["job", "event", "queue", "class"]) {
    await eventually(() => expect(log()).toMatch(new RegExp(`${where} (tok|\\[secret)`)));
  }
  expect(log()).not.toContain(TOKEN);
});

describe("on Node", () => {
  test.each([[["start"]], [["start", "--workers", "2"]], [["dev"]]])(
    "a crash under %j is masked, with its properties",
    async (command) => {
      const server = appWith(APP, FILES).spawnFling([
        ...command,
        "--port",
        "0",
        "--host",
        "127.0.0.1",
      ]);
      server.url = (await server.waitFor(/Listening on (\S+)\n/))[1];
      await server.fetch("/url");
      await server.waitFor(/input: 'bad \[secret TOKEN\]'/);
      if (command.join() === "start") expect(await server.exited).toBe(1);
      else await server.stop();
      expect(server.stderr).not.toContain(TOKEN);
    },
  );

  test("so is a serve() that rejects", async () => {
    const project = appWith(
      `import { secrets } from "flingkit";
       import { serve } from "flingkit/node";
       migrate("1", () => void new URL("bad " + secrets.get("TOKEN")));
       await serve({ port: 0, host: "127.0.0.1" });`,
      FILES,
    );
    const { code, stderr } = await project.tsx("src/index.ts");
    expect(code).toBe(1);
    expect(stderr).toContain("bad [secret TOKEN]");
    expect(stderr).not.toContain(TOKEN);
  });

  test("an app that fails to load under `dev` shows no secret", async () => {
    const project = appWith('throw new Error("bad " + process.env.TOKEN + "\\x1b[2J");', FILES);
    const server = project.spawnFling(["dev", "--port", "0"]);
    await server.waitFor(/Waiting for a change/);
    await server.stop();
    expect(server.stderr).toContain("bad [secret TOKEN]\\x1b[2J");
  });

  test("a command's table, JSON and error only show stored text", async () => {
    const project = appWith("");
    const literal = `'${HOSTILE}'`;
    const run = (...args: string[]) => finished(project.spawnFling(["db", "sql", ...args]));
    const table = await run(`select ${literal} as ${literal}`);
    const json = await run(`select ${literal} as text`, "--json");
    const failed = await run(`select * from ${literal}`);
    expect(JSON.parse(json.stdout)).toEqual([{ text: HOSTILE }]);
    expect(failed.stderr).toContain("no such table: a\\x1b[2J");
    for (const text of [table.stdout, json.stdout, failed.stderr]) {
      expect(text).not.toMatch(CONTROLS);
      expect(text).not.toMatch(/^forged/m);
    }
  });
});

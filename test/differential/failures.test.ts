// The manual's recipe for an error tracker, in a real server and in a built Worker.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { appWith } from "../support/apps.js";
import { atEnd, eventually, REPO } from "../support/project.js";
import { buildAndBoot } from "../support/workerd.js";

let reports = [];
const tracker = createServer(async (request, response) => {
  reports.push(await json(request));
  response.end();
}).listen(0, "127.0.0.1");
atEnd(() => tracker.close());
await once(tracker, "listening");
const TRACKER_URL = `http://127.0.0.1:${tracker.address().port}/key`;

const [, RECIPE] = /```ts\n(.*?)```/s.exec(readFileSync(join(REPO, "docs/logs.md"), "utf8"));
// The pause shows that the listener is kept alive after the answer.
const REPORTING = RECIPE.replace(
  "const address",
  "await new Promise((go) => setTimeout(go, 200));$&",
);
const APP = `${REPORTING}
  import { storage, task } from "flingkit";
  import * as z from "zod";
  const fail = async (what) => { throw new Error(what + " " + secrets.get("TRACKER_URL")); };
  const mail = task("mail", z.null(), () => fail("task"), { attempts: 1 });
  storage.on("created", () => fail("storage"));
  const SLOW = "with recursive n(i) as (select 1 union all select i + 1 from n limit 500000) select count(*), 'hunter2' from n";
  const ways = {
    route: () => (console.log("Before the failure"), fail("route")),
    waitUntil: (c) => c.executionCtx.waitUntil(fail("waitUntil")),
    task: () => mail.enqueue(null),
    storage: () => storage.put("key", "text"),
    slow: () => db.transaction((tx) => tx.prepare(SLOW).first()),
    rejection: () => void fail("uncaught"),
    crash: () => void setTimeout(() => { throw new Error("crash"); }),
  };
  app.get("/stream", () => new Response(new ReadableStream({
    start: (stream) => stream.enqueue(new Uint8Array(1)),
    pull: () => new Promise((go) => setTimeout(go, 20)).then(() => fail("stream")),
  })));
  const unsendable = {
    read: async (reply = new Response("text")) => (await reply.text(), reply),
    copy: () => unsendable.read(new Response("text").clone()),
    locked: (body = new ReadableStream()) => [new Response(body), body.getReader()][0],
    error: () => Response.error(),
    header: () => new Response("", { headers: { name: "\\x01" } }),
  };
  app.get("/unsendable/:how", (c) => unsendable[c.req.param("how")]());
  app.get("/socket", () => {
    const { 0: client, 1: server } = new WebSocketPair();
    server.accept();
    client.accept();
    server.addEventListener("message", () => fail("websocket"));
    client.send("hello");
    return new Response();
  });
  app.get("/:way", async (c) => (await ways[c.req.param("way")](c), c.text("")));
  export default { fetch: app.fetch, queue: () => fail("queue") };`;
const FILES = {
  ".fling/secrets": `TRACKER_URL=${TRACKER_URL}\n`,
  "fling.config.ts": "export default { slowQueryMs: 5 };",
};

async function expectReport(tags: { source: string; [name: string]: unknown }) {
  const message = `${tags.source} [secret TRACKER_URL]`;
  const stack = expect.stringContaining(`Error: ${message}\n    at `);
  await eventually(() =>
    expect(reports).toContainEqual({ message, stack, tags: expect.objectContaining(tags) }),
  );
}

beforeEach(() => {
  reports = [];
});

describe.each(["Node", "workerd"])("on %s", (runtime) => {
  const project = appWith(APP, FILES);
  const onNode = runtime === "Node";
  let server: Awaited<ReturnType<typeof project.serve> & ReturnType<typeof buildAndBoot>>;
  const log = () => (onNode ? server.stderr : server.log());
  const deliver = async (queue: string, body: object) =>
    (await server.miniflare.getWorker()).queue(queue, [
      { id: "1", timestamp: new Date(), attempts: 1, body },
    ]);
  beforeAll(async () => {
    server = onNode
      ? await project.serve()
      : await buildAndBoot(project, {
          bindings: { TRACKER_URL },
          compatibilityFlags: ["nodejs_compat", "service_binding_extra_handlers"],
        });
  });

  test("a 500 has one id in the answer, the tracker and the log", async () => {
    const requestId = (await server.fetch("/route")).headers.get("x-request-id");
    await expectReport({ source: "route", requestId, method: "GET", route: "/:way" });
    await eventually(() => expect(log()).toContain(`[${requestId}] GET /route failed`));
    if (!onNode) return;
    await eventually(async () =>
      expect((await project.fling(["logs", "--search", requestId])).stdout).toMatch(
        new RegExp(`info  \\[${requestId}\\] Before.*\n.*error \\[${requestId}\\] GET /route`),
      ),
    );
  });

  // workerd sends a header that Node refuses.
  test.each(["read", "copy", "locked", "error", ...(onNode ? ["header"] : [])])(
    "so has an answer that cannot be sent: %s",
    async (how) => {
      const path = `/unsendable/${how}`;
      const response = await server.fetch(path);
      expect([response.status, await response.text()]).toEqual([500, "Internal Server Error"]);
      const requestId = response.headers.get("x-request-id");
      await eventually(() => expect(reports).toMatchObject([{ tags: { requestId, path } }]));
      await eventually(() => expect(log()).toContain(`[${requestId}] GET ${path} failed`));
    },
  );

  test.runIf(onNode)("a socket's listener that rejects is reported as such", async () => {
    await server.fetch("/socket");
    await expectReport({ source: "websocket" });
  });

  test("waitUntil work, tasks and storage events are reported", async () => {
    for (const path of ["/waitUntil", "/task"]) expect((await server.fetch(path)).status).toBe(200);
    if (onNode) await server.fetch("/storage");
    else await deliver("test-app-events", { action: "PutObject", object: { key: "key" } });
    await expectReport({ source: "waitUntil", requestId: expect.any(String) });
    await expectReport({ source: "task", name: "mail", attempt: 1, willRetry: false });
    await expectReport({ source: "storage", name: "created", id: "key", willRetry: true });
  });

  test("a slow query is logged, without its literals", async () => {
    await server.fetch("/slow");
    await eventually(() => expect(log()).toMatch(/\[\w{8}\] Slow \w+: \d+ ms\.\n +with recursive/));
    expect(log()).not.toContain("hunter2");
  });

  test.runIf(!onNode)("a queue's handler is reported, and its batch still fails", async () => {
    expect(await deliver("mail", {})).toMatchObject({ outcome: "exception" });
    await expectReport({ source: "queue", name: "mail" });
  });

  test.runIf(onNode)("a stream, a rejection and a crash are reported", async () => {
    await expect(server.fetch("/stream").then((reply) => reply.text())).rejects.toThrow();
    await expectReport({ source: "stream", requestId: expect.any(String) });
    await server.fetch("/rejection");
    await expectReport({ source: "uncaught" });
    await server.fetch("/crash");
    expect(await server.exited).toBe(1);
    expect(reports).toContainEqual(expect.objectContaining({ message: "crash" }));
  });
});

test("a shutdown waits for a listener, whose stray failures do not come back to it", async () => {
  const stray = 'onFailure(() => void Promise.reject(new Error("stray")));';
  const server = await appWith(APP + stray, FILES).serve();
  await server.fetch("/route");
  await server.stop();
  expect(reports).toHaveLength(1);
  expect(server.stderr.match(/Unhandled rejection: Error: stray/g)).toHaveLength(1);
});

test("a start that is refused is reported, and the listener cannot reach the data", async () => {
  const project = appWith(
    `${REPORTING}
     onFailure(() => db.exec("create table heard (a)"));
     migrate("1", "insert into missing values (1)");`,
    FILES,
  );
  const server = project.spawnFling(["start", "--port", "0", "--host", "127.0.0.1"]);
  expect(await server.exited).toBe(1);
  expect(reports).toMatchObject([
    { message: expect.stringContaining("missing"), tags: { source: "migration" } },
  ]);
  expect(server.stderr).toMatch(/listener failed: .*The server has not started/);
});

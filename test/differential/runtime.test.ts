import { once } from "node:events";
import { createServer, request } from "node:http";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { beforeAll, describe, expect, test } from "vitest";
import WebSocket from "ws";
import { atEnd, eventually, type Running } from "../support/project.js";
import { buildAndBoot } from "../support/workerd.js";
import { TOKEN, workersApp } from "./runtime-app.js";

const TEXT = "hello ".repeat(200);
const AUTHORIZED = { authorization: TOKEN };
const project = workersApp();
let node: Running;
let worker: Awaited<ReturnType<typeof buildAndBoot>>;
let upstream: string;

beforeAll(async () => {
  const server = createServer(({ url, headers }, response) => {
    if (url === "/client") return response.end(headers["cf-connecting-ip"] ?? "nobody");
    const body = url === "/br" ? brotliCompressSync(TEXT) : gzipSync(TEXT);
    response.writeHead(200, { "content-encoding": url.slice(1), "content-length": body.length });
    response.end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  atEnd(() => server.close());
  upstream = `http://127.0.0.1:${server.address().port}`;
  [node, worker] = await Promise.all([
    project.serve("start"),
    buildAndBoot(project, { bindings: { TOKEN } }),
  ]);
});

/** What both runtimes give, once they are seen to agree. */
async function onBoth(ask) {
  const [ours, theirs] = await Promise.all([ask(node), ask(worker)]);
  expect(ours).toEqual(theirs);
  return ours;
}

const get = (server, path: string) => server.fetch(path, { headers: AUTHORIZED });
const json = (path: string) => onBoth(async (server) => (await get(server, path)).json());
const runsOf = async (server) => (await get(server, "/runs")).json();

function answer(path: string, headers = AUTHORIZED) {
  return onBoth(async (server) => {
    const response = await server.fetch(path, { headers, redirect: "manual" });
    return [response.status, await response.text(), response.headers.get("x-stamp")];
  });
}

function connect(server, path: string, protocols = []) {
  const socket = new WebSocket(server.url + path, protocols, { headers: AUTHORIZED });
  const seen = [];
  socket.on("message", (data, isBinary) => seen.push(isBinary ? [...data] : String(data)));
  const closed = new Promise((resolve) =>
    socket.on("close", (code, reason) => resolve([code, String(reason)])),
  );
  return { socket, seen, closed };
}

describe("the default export", () => {
  test.each([
    ["/name", 200, "Ada"],
    ["/name/", 200, "Ada"],
    ["/unknown", 404, "Nothing here"],
    ["/nothing", 500, "Internal Server Error"],
    ["/throws", 500, "Internal Server Error"],
  ])("answers %s with %i %s", async (path, status, body) => {
    expect(await answer(path)).toEqual([status, body, null]);
  });

  test("guards the routes, but neither the health check nor the files", async () => {
    expect(await answer("/name", {})).toEqual([401, "Who are you?", null]);
    expect(await answer("/__fling/health", {})).toEqual([200, '{"status":"ok"}', null]);
    expect(await answer("/about", {})).toEqual([200, "About us", null]);
  });

  test("has its scheduled handler run, on Cloudflare's weekday", async () => {
    const ran = `0 3 1 1 1,${TOKEN},number`;
    const handlers = await worker.miniflare.getWorker();
    expect(worker.config.triggers.crons).toEqual(["0 3 * * *"]);
    await handlers.scheduled({ scheduledTime: new Date("2030-01-07T03:00Z") });
    expect(await runsOf(worker)).not.toContain(ran);
    await handlers.scheduled({ scheduledTime: new Date("2030-01-06T03:00Z") });
    expect(await runsOf(worker)).toContain(ran);
    expect((await project.fling(["cron", "trigger", "scheduled 0 3 1 1 1"])).code).toBe(0);
    expect(await runsOf(node)).toContain(ran);
  });

  test("has its queue handler run in the Worker", async () => {
    const message = { id: "1", timestamp: new Date(), attempts: 1, body: "hi" };
    await (await worker.miniflare.getWorker()).queue("user-events", [message]);
    expect(await runsOf(worker)).toContain(`user-events,hi,${TOKEN}`);
  });
});

describe("the environment", () => {
  test("is the same by every way in", async () => {
    const atLoad = [TOKEN, TOKEN, "production", "function"];
    expect(await json("/env")).toEqual([atLoad, TOKEN, true, true, {}]);
  });

  test("has timingSafeEqual and MD5", async () => {
    expect(await json("/subtle")).toEqual([
      ["true", "false", "TypeError", "TypeError"],
      ["187ef443", "585adf88", "da23614e", "TypeError", "NotSupportedError"],
    ]);
  });

  test("has waitUntil", async () => {
    await answer("/later");
    for (const server of [node, worker]) {
      await eventually(async () => expect(await runsOf(server)).toContain("later"));
    }
  });

  test.each([
    ["/about", 200, "About us"],
    ["/about.html", 200, "About us"],
    ["/name", 404, ""],
  ])("has ASSETS, which answers %s with %i", async (path, status, body) => {
    expect(await answer(`/asset?path=${path}`)).toEqual([status, body, "1"]);
  });
});

describe("requests and responses", () => {
  test("a request and its copies have cf, and name the client", async () => {
    const kinds = ["string", "string", "string", "string", "undefined"];
    expect(await json("/client")).toEqual(["127.0.0.1", kinds, "ok", "1"]);
  });

  test("middleware sets a header on Response.redirect()", async () => {
    expect(await answer("/redirect")).toEqual([301, "", "1"]);
  });

  test.each(["gzip", "br"])("a reply in %s can be sent on", async (encoding) => {
    const to = `${upstream}/${encoding}`;
    expect(await answer(`/proxy?to=${to}`)).toEqual([200, TEXT, null]);
    expect(await answer(`/rewrapped?to=${to}`)).toEqual([200, TEXT, "1"]);
    expect(await json(`/locked?to=${to}`)).toEqual(["TypeError", to, true]);
  });

  test("Hono's compress() compresses once", async () => {
    expect(await answer("/compressed")).toEqual([200, "long ".repeat(500), null]);
  });

  test("on Node, the client's address is not passed on, since Cloudflare would refuse it", async () => {
    expect(await (await get(node, `/proxy?to=${upstream}/client`)).text()).toBe("nobody");
  });

  test("on Node, an offer of HTTP/2 stays an ordinary request", async () => {
    const headers = { ...AUTHORIZED, connection: "Upgrade", upgrade: "h2c" };
    const sent = request(`${node.url}/echo`, { method: "POST", headers }).end("body");
    const [response] = await once(sent, "response");
    expect(String(await response.toArray())).toBe("body");
  });
});

describe("WebSockets", () => {
  const BYTES = Buffer.from([1, 2]);
  const SCRIPTS = {
    text: [["a", "é😀", ""], 4, (socket) => socket.close(4001, "done")],
    bytes: [[BYTES, "buffers", BYTES, "odd"], 6, (socket) => socket.close()],
    dropped: [["a"], 2, (socket) => socket.terminate()],
    closedByApp: [["close"], 1],
    closedWithoutCode: [["bare"], 1],
    throwing: [["throw", "unheard"], 1],
  };

  test.each(Object.entries(SCRIPTS))("a conversation: %s", async (id, [messages, count, end]) => {
    const { seen } = await onBoth(async (server) => {
      const { socket, seen, closed } = connect(server, `/ws/pair/${id}`);
      await once(socket, "message");
      for (const message of messages) socket.send(message);
      await eventually(() => expect(seen).toHaveLength(count));
      end?.(socket);
      const heard = await eventually(async () => {
        const all = await (await get(server, `/ws/heard/${id}`)).json();
        expect(all.at(-1)).toBeTypeOf("object");
        return all;
      });
      return { seen, heard, closed: await closed };
    });
    expect(seen[0]).toBe("first");
  });

  test("misuse is refused in the same words", async () => {
    expect((await json("/ws/misuse")).at(-1)).toBe("kept");
  });

  test("the app chooses the protocol, and middleware adds headers", async () => {
    const chosen = await onBoth(async (server) => {
      const { socket } = connect(server, "/ws/pair/protocol?protocol=b", ["a", "b"]);
      const [[response]] = await Promise.all([once(socket, "upgrade"), once(socket, "open")]);
      socket.close();
      return [socket.protocol, response.headers["x-after"]];
    });
    expect(chosen).toEqual(["b", "1"]);
  });

  test("a refusal reaches the client whole, and a socket needs an upgrade", async () => {
    const refusal = await onBoth(async (server) => {
      const [, response] = await once(connect(server, "/ws/private").socket, "unexpected-response");
      return [response.statusCode, Buffer.concat(await response.toArray()).length];
    });
    expect(refusal).toEqual([401, 180_000]);
    expect(await onBoth(async (server) => (await get(server, "/ws/pair/plain")).status)).toBe(500);
  });

  async function greet(server) {
    const client = connect(server, "/ws/hono");
    await once(client.socket, "open");
    client.socket.send("!");
    await once(client.socket, "message");
    expect(client.seen).toEqual(["Ada!"]);
    return client;
  }

  test("Hono's upgradeWebSocket works, and a shutdown closes its sockets in good order", async () => {
    (await greet(worker)).socket.close();
    const [polite, deaf] = [await greet(node), await greet(node)];
    deaf.socket.pause();
    expect(await node.stop()).toBe(0);
    expect(await polite.closed).toEqual([1001, "The server is stopping."]);
    expect(node.stdout.match(/left/g)).toHaveLength(2);
    deaf.socket.terminate();
  });

  test("under dev, a reload closes them, and the next connection finds the app", async () => {
    const dev = await project.serve("dev");
    const [[token, , nodeEnv]] = await (await get(dev, "/env")).json();
    expect([token, nodeEnv]).toEqual([TOKEN, null]);
    const { closed } = await greet(dev);
    project.write({ "src/index.ts": `${project.read("src/index.ts")}\n// Changed.` });
    expect((await closed)[0]).toBe(1001);
    await greet(dev);
    await dev.stop();
  });
});

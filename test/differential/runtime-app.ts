import { existsSync } from "node:fs";
import { join } from "node:path";
import { REPO, TestProject } from "../support/project.js";

// Hono 5 has no adapter for Cloudflare, so there the app makes the helper from the same parts.
const HAS_ADAPTER = existsSync(join(REPO, "node_modules/hono/dist/adapter/cloudflare-workers"));
const UPGRADE = HAS_ADAPTER
  ? 'import { upgradeWebSocket } from "hono/cloudflare-workers";'
  : `import { defineWebSocketHelper } from "hono/ws";
     const upgradeWebSocket = defineWebSocketHelper((_c, { onMessage, onClose }) => {
       const [webSocket, server] = new WebSocketPair();
       server.addEventListener("message", (event) => onMessage(event, server));
       server.addEventListener("close", onClose);
       server.accept();
       return new Response(null, { status: 101, webSocket });
     });`;

const SOCKETS = `
${UPGRADE}
import { Hono } from "hono";

export const attempt = (work) => {
  try { return work() ?? "ok"; } catch (error) { return error.name + ": " + error.message; }
};
const heard = {};

export const sockets = new Hono()
  .use(async (c, next) => { await next(); c.header("x-after", "1"); })
  .get("/heard/:id", (c) => c.json(heard[c.req.param("id")] ?? []))
  .get("/private", (c) => c.text("Sign in. ".repeat(20000), 401))
  .get("/hono", upgradeWebSocket((c) => ({
    async onMessage(event, ws) {
      ws.send(await c.env.DB.prepare("select name || ? as text from t").bind(event.data).first("text"));
    },
    onClose: async () => { await c.env.KV.put("left", "yes"); console.log("left"); },
  })))
  .get("/pair/:id", (c) => {
    const log = (heard[c.req.param("id")] = []);
    const [client, server] = Object.values(new WebSocketPair());
    server.accept();
    server.addEventListener("message", ({ data }) => {
      log.push(typeof data === "string" ? data : data.constructor.name);
      if (data === "throw") throw new Error("boom");
      if (data === "buffers") server.binaryType = "arraybuffer";
      else if (data === "close") server.close(4000, "bye");
      else if (data === "bare") server.close();
      else if (data === "odd") for (const each of [5, {}, new Uint8Array([0, 65, 66]).subarray(1)]) server.send(each);
      else server.send(data);
    });
    server.addEventListener("close", ({ code, reason, wasClean }) =>
      log.push({ code, reason, wasClean, state: server.readyState, late: attempt(() => server.send("late")) }));
    server.addEventListener("error", ({ message }) => message.includes("boom") && log.push({ message }));
    server.send("first");
    const headers = c.req.query("protocol") ? { "sec-websocket-protocol": c.req.query("protocol") } : {};
    return new Response(null, { status: 101, webSocket: client, headers });
  })
  .get("/misuse", async (c) => {
    const [a, b] = new WebSocketPair();
    const closing = (...args) => attempt(() => {
      const end = new WebSocketPair()[0];
      end.accept();
      end.close(...args);
      return [end.readyState, attempt(() => end.send("x"))];
    });
    const before = [a.readyState === WebSocket.OPEN, WebSocket.READY_STATE_CLOSED, a.url, a.protocol, a.binaryType,
      attempt(() => a.send("x")), attempt(() => a.close()),
      attempt(() => new Response(null, { webSocket: b })),
      attempt(() => new Response("x", { status: 101, webSocket: b })),
      attempt(() => new Response(null, { status: 101, webSocket: b }).clone())];
    const closes = [[], [999], [1001], [1005], [1006], [5000], [undefined, "x"], [1000, "é".repeat(62)]];
    a.accept();
    a.send("kept");
    b.accept();
    const { data } = await new Promise((resolve) => { b.onmessage = resolve; });
    a.close(1000);
    return c.json([before, closes.map((args) => closing(...args)), data]);
  });
`;

const ENTRY = `
import { env as globalEnv, waitUntil, DurableObject } from "cloudflare:workers";
import { migrate } from "flingkit";
import { Hono } from "hono";
import { env } from "hono/adapter";
import { compress } from "hono/compress";
import { attempt, sockets } from "./sockets";

migrate("001", "create table t (name); insert into t values ('Ada'); create table runs (what)");
const atLoad = [process.env.TOKEN, globalEnv.TOKEN, process.env[["NODE", "ENV"].join("_")], typeof DurableObject];
const { DB } = globalEnv;
const note = (what) => DB.prepare("insert into runs values (?)").bind(what).run();
const stamp = async (c, next) => { await next(); c.res.headers.set("x-stamp", "1"); };

const app = new Hono({ strict: false })
  .notFound((c) => c.text("Nothing here", 404))
  .route("/ws", sockets)
  .get("/name", async (c) => c.text(await c.env.DB.prepare("select name from t").first("name")))
  .post("/echo", async (c) => c.text(await c.req.text()))
  .get("/env", async (c) => {
    await DB.exec("select 1,\\n2");
    const { TOKEN, DB: bound } = env(c);
    return c.json([atLoad, TOKEN, bound === c.env.DB, DB === c.env.DB, c.executionCtx.props]);
  })
  .get("/subtle", async (c) => {
    const bytes = new TextEncoder().encode("abab");
    const [ab, ba] = [bytes.subarray(2), bytes.subarray(1, 3)];
    const pairs = [[ab, bytes.buffer.slice(0, 2)], [ab, ba], [ab, bytes], ["ab", "ab"]];
    const inputs = [["MD5", ab], [{ name: "md5" }, bytes.buffer], ["SHA-1", ab], ["MD5", "ab"], ["MD4", ab]];
    const digests = inputs.map((input) =>
      crypto.subtle.digest(...input).then((hash) => Buffer.from(hash).toString("hex", 0, 4), ({ name }) => name));
    const equal = pairs.map((pair) => String(attempt(() => crypto.subtle.timingSafeEqual(...pair))).split(":")[0]);
    return c.json([equal, await Promise.all(digests)]);
  })
  .get("/later", (c) => { waitUntil(note("later")); return c.text("soon"); })
  .get("/runs", async (c) => c.json((await DB.prepare("select what from runs").raw()).flat()))
  .get("/client", (c) => {
    const { raw } = c.req;
    const copies = [raw, raw.clone(), new Request(raw), new Request("http://a/", raw), new Request("http://a/")];
    return c.json([c.req.header("cf-connecting-ip"), copies.map(({ cf }) => typeof cf?.country),
      attempt(() => raw.headers.set("x-user", "1")), c.req.header("x-user")]);
  })
  .get("/asset", stamp, (c) => c.env.ASSETS.fetch(new URL(c.req.query("path"), c.req.url), c.req.raw))
  .get("/redirect", stamp, () => Response.redirect("https://example.com/a", 301))
  .get("/proxy", (c) => fetch(new Request(c.req.query("to"), c.req.raw)))
  .get("/rewrapped", stamp, async (c) => {
    const reply = await fetch(c.req.query("to"));
    return new Response(reply.body, reply);
  })
  .get("/locked", async (c) => {
    const reply = await fetch(c.req.query("to"));
    return c.json([attempt(() => reply.clone().headers.set("a", "b")).split(":")[0], reply.url, reply instanceof Response]);
  })
  .get("/compressed", compress(), (c) => c.text("long ".repeat(500)));

export default {
  refuse: () => new Response("Who are you?", { status: 401 }),
  fetch(request, env, context) {
    const { pathname } = new URL(request.url);
    if (pathname === "/nothing") return;
    if (pathname === "/throws") throw new Error("thrown");
    if (request.headers.get("authorization") !== env.TOKEN) return this.refuse();
    return app.fetch(request, env, context);
  },
  scheduled({ cron, scheduledTime }, env, context) {
    context.waitUntil(note([cron, env.TOKEN, typeof scheduledTime].join()));
  },
  async queue({ queue, messages }, env) {
    await note([queue, messages[0].body, env.TOKEN].join());
  },
};
`;

export const TOKEN = "open-sesame";

/** An app as people write it for Workers, which uses nothing of ours but `migrate`. */
export function workersApp() {
  return new TestProject({
    "src/index.ts": ENTRY,
    "src/sockets.ts": SOCKETS,
    "public/about.html": "About us",
    "fling.config.ts": 'export default { crons: ["0 3 1 1 1"] };',
    ".fling/secrets": `TOKEN=${TOKEN}\n`,
  });
}

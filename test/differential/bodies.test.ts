import { once } from "node:events";
import { connect } from "node:net";
import { expect, test } from "vitest";
import { eventually, TestProject } from "../support/project.js";
import { onBothRuntimes } from "../support/stack.js";

const project = new TestProject({
  "src/index.ts": `
import { app, kv, storage } from "flingkit";

const states = {};
const released = new Set();
const until = async (isDone) => {
  while (!isDone()) await new Promise((resolve) => setTimeout(resolve, 5));
};
const WAYS = {
  stream: (request, key) => storage.put(key, request.body),
  clone: (request, key) => storage.put(key, request.clone().body),
  copy: (request, key) => storage.put(key, new Request(request).body),
  binding: (request, key, env) => env.BUCKET.put(key, request.body),
  text: async (request, key) => storage.put(key, await request.text()),
  json: async (request, key) => storage.put(key, String(await request.json())),
  arrayBuffer: async (request, key) => storage.put(key, await request.arrayBuffer()),
  blob: async (request, key) => storage.put(key, await request.blob()),
  formData: async (request, key) => storage.put(key, [...(await request.formData()).keys()].join()),
  kv: (request, key, env) => env.KV.put(key, request.body),
  async part(request, key) {
    const upload = await storage.createMultipartUpload(key);
    await upload.complete([await upload.uploadPart(1, request.body)]);
  },
};

app.post("/old/:key", async (c) => {
  const key = c.req.param("key");
  await Promise.all([storage.put(key, "old"), c.env.KV.put(key, "old")]);
  return c.text(await storage.createUploadUrl(key).then(({ url }) => url));
});
app.get("/state/:key", async (c) => {
  const key = c.req.param("key");
  // First, or it could tell of a write that came after the reads.
  const state = states[key];
  const stored = [await (await storage.get(key)).text(), await c.env.KV.get(key)];
  return c.json({ state, stored });
});
app.post("/release/:key", (c) => c.json(released.add(c.req.param("key")).size));
app.put("/:when/:way/:key", async (c) => {
  const { when, way, key } = c.req.param();
  states[key] = "begun";
  const work = until(() => when === "early" || released.has(key))
    .then(() => WAYS[way](c.req.raw, key, c.env))
    .then(() => "stored", () => "failed")
    .then((state) => { states[key] = state; });
  c.executionCtx.waitUntil(work);
  if (when !== "answered") await work;
  return c.text("done");
});
`,
});

const WAYS = "stream clone copy binding text json arrayBuffer blob formData kv part".split(" ");
const CUT = {
  sized: "Content-Length: 10\r\n\r\n123",
  chunked: "Transfer-Encoding: chunked\r\n\r\n3\r\n123\r\n",
};

onBothRuntimes(project, (server) => {
  const post = async (path: string) => (await server.fetch(path, { method: "POST" })).text();
  const stateOf = async (key: string) => (await server.fetch(`/state/${key}`)).json();
  const settled = (key: string) =>
    eventually(async () => {
      const found = await stateOf(key);
      expect(found.state).toMatch(/stored|failed/);
      return found;
    });

  function send(path: string, rest: string) {
    const { port, host } = new URL(server.url);
    const socket = connect(Number(port), "127.0.0.1").on("error", () => {});
    const type = "Content-Type: application/x-www-form-urlencoded";
    socket.write(`PUT ${path} HTTP/1.1\r\nHost: ${host}\r\n${type}\r\n${rest}`);
    return socket.resume();
  }

  async function begin(when: string, way: string, key: string, rest: string) {
    await post(`/old/${key}`);
    const socket = send(`/${when}/${way}/${key}`, rest);
    await eventually(async () => expect((await stateOf(key)).state).toBeDefined());
    return socket;
  }

  const cases = ["early", "late", "answered"].flatMap((when) =>
    Object.keys(CUT).map((framing) => [when, framing]),
  );
  test.each(cases)("a body that is cut short fails when read %s, %s", async (when, framing) => {
    const outcomes = WAYS.map(async (way) => {
      const key = `${when}-${framing}-${way}`;
      (await begin(when, way, key, CUT[framing])).destroy();
      await post(`/release/${key}`);
      return [way, await settled(key)];
    });
    const failed = { state: "failed", stored: ["old", "old"] };
    expect(await Promise.all(outcomes)).toEqual(WAYS.map((way) => [way, failed]));
  });

  test.each(["stream", "text"])("a body that comes in pieces is whole as %s", async (way) => {
    const socket = await begin("early", way, `pieces-${way}`, CUT.sized);
    socket.write("4567890");
    expect((await settled(`pieces-${way}`)).stored[0]).toBe("1234567890");
    socket.destroy();
  });

  test.each([
    ["stream", ""],
    ["stream", "4567890"],
    ["text", ""],
    ["text", "4567890"],
  ])("a body read as %s after the answer is whole or fails (%j follows)", async (way, rest) => {
    const key = `after-${way}-${rest}`;
    const socket = await begin("answered", way, key, rest ? CUT.sized : `${CUT.sized}4567890`);
    socket.write(rest);
    await post(`/release/${key}`);
    const { state, stored } = await settled(key);
    expect(stored[0]).toBe(state === "stored" ? "1234567890" : "old");
    socket.destroy();
  });

  test.each(Object.keys(CUT))(
    "a presigned PUT that is cut short stores nothing, %s",
    async (how) => {
      const { pathname, search } = new URL(await post(`/old/signed-${how}`));
      await once(send(pathname + search, CUT[how]).end(), "close");
      expect((await stateOf(`signed-${how}`)).stored[0]).toBe("old");
    },
  );
});

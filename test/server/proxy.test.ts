import { once } from "node:events";
import { createServer, request } from "node:http";
import { getConnInfo } from "@hono/node-server/conninfo";
import { defineConfig } from "flingkit/config";
import { Hono } from "hono";
import { csrf } from "hono/csrf";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { clientOf } from "../../dist/server/proxy/client.js";
import { trustOf } from "../../dist/server/proxy/trust.js";
import { requestListener } from "../../dist/server/request-listener.js";
import { appWith } from "../support/apps.js";
import { eventually } from "../support/project.js";

const SITE = "https://notes.example.com";
const FROM_CADDY = {
  host: "notes.example.com",
  "x-forwarded-for": "203.0.113.7",
  "x-forwarded-proto": "https",
  "x-forwarded-host": "notes.example.com",
};

const app = new Hono()
  .post("/form", csrf(), async (c) => c.json(await c.req.parseBody()))
  .post("/raw", async (c) => c.json([c.env.incoming.url, `${await c.env.incoming.toArray()}`]))
  .get("/cf", (c) => c.json([c.req.header("cf-connecting-ip"), c.req.header()["cf-connecting-ip"]]))
  .get("*", (c) => c.json({ url: c.req.url, ...getConnInfo(c).remote }));

async function serverWith(settings) {
  const server = createServer(requestListener(app.fetch, settings));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const { port } = server.address();
  const ask = async (path: string, headers = {}, body?: string) => {
    const method = body ? "POST" : "GET";
    const sent = request({ host: "127.0.0.1", port, path, headers, method }).end(body);
    const [response] = await once(sent, "response");
    const text = Buffer.concat(await response.toArray()).toString();
    return response.statusCode === 200 ? JSON.parse(text) : response.statusCode;
  };
  return { ask, direct: `http://127.0.0.1:${port}` };
}

describe("the client's address", () => {
  test.each([
    [{}, "127.0.0.1"],
    [{ trustProxy: true }, "203.0.113.7"],
  ])("is in CF-Connecting-IP, whatever the client put there: %j", async (settings, address) => {
    const { ask } = await serverWith(settings);
    const claims = { "CF-Connecting-IP": ["198.51.100.1", "198.51.100.2"] };
    expect(await ask("/cf", { ...FROM_CADDY, ...claims })).toEqual([address, address]);
    expect(await ask("/cf", FROM_CADDY)).toEqual([address, address]);
  });

  test.each([
    [false, "127.0.0.1", "203.0.113.7", "127.0.0.1"],
    [true, "::ffff:127.0.0.1", "203.0.113.7", "203.0.113.7"],
    [true, "172.17.0.1", "198.51.100.1, 203.0.113.7", "203.0.113.7"],
    [true, "::1", "198.51.100.1, 192.168.1.20", "192.168.1.20"],
    [true, "::ffff:203.0.113.7", "127.0.0.1", "203.0.113.7"],
    [true, "127.0.0.1", undefined, "127.0.0.1"],
    [true, "127.0.0.1", "198.51.100.1, unknown", "127.0.0.1"],
    [true, "127.0.0.1", "203.0.113.7:4711", "203.0.113.7"],
    [true, "127.0.0.1", "[2001:db8::7]:4711", "2001:db8::7"],
    [2, "198.51.100.9", "10.0.0.1, 203.0.113.7,198.51.100.8", "203.0.113.7"],
    [3, "198.51.100.9", "203.0.113.7", "203.0.113.7"],
    [["::1", "10.0.0.0/8"], "::1", "198.51.100.1, 203.0.113.7, 10.1.2.3", "203.0.113.7"],
    [["2001:db8::/32"], "2001:db8::1", "203.0.113.7", "203.0.113.7"],
    [["10.0.0.0/8"], "127.0.0.1", "203.0.113.7", "127.0.0.1"],
  ])("trusting %j, from %s for %s, is %s", (setting, remoteAddress, forwarded, expected) => {
    const incoming = { socket: { remoteAddress }, headers: { "x-forwarded-for": forwarded } };
    expect(clientOf(incoming, trustOf(setting)).address).toBe(expected);
  });

  test("reaches getConnInfo, for each request on a connection", async () => {
    const { ask } = await serverWith({ trustProxy: true });
    expect(await ask("/a?b", FROM_CADDY)).toEqual({
      url: `${SITE}/a?b`,
      address: "203.0.113.7",
      addressType: "IPv4",
    });
    expect(await ask("/", { "x-forwarded-for": "2001:db8::7" })).toMatchObject({
      address: "2001:db8::7",
      addressType: "IPv6",
    });
    expect((await ask("/")).address).toBe("127.0.0.1");
    expect(await ask("/raw?a", FROM_CADDY, "body")).toEqual(["/raw?a", "body"]);
  });
});

describe("the request's URL", () => {
  test.each([{}, { trustProxy: ["10.0.0.1"] }])("cannot be forged with %j", async (settings) => {
    const { ask } = await serverWith(settings);
    const plain = { url: "http://notes.example.com/a?b", address: "127.0.0.1" };
    const forged = { ...FROM_CADDY, "x-forwarded-host": "other.example" };
    expect(await ask("/a?b", forged)).toMatchObject(plain);
    expect(await ask(`${SITE}/a?b`, forged)).toMatchObject(plain);
  });

  test("takes only the trusted proxy's entry, and only if it is a host", async () => {
    const { ask } = await serverWith({ trustProxy: true });
    const urlWith = async (headers) => (await ask("/a", { ...FROM_CADDY, ...headers })).url;
    expect(await urlWith({ "x-forwarded-host": "other.example, b.example:8443" })).toBe(
      "https://b.example:8443/a",
    );
    expect(await urlWith({ "x-forwarded-host": "other.example/admin?" })).toBe(`${SITE}/a`);
    expect(await urlWith({ "x-forwarded-proto": "https, ftp" })).toBe("http://notes.example.com/a");
    expect(await ask("/a", { "x-forwarded-host": "b.example:99999" })).toBe(400);
  });

  test("has the origin of `url`, except on another domain or in a direct visit", async () => {
    const { ask, direct } = await serverWith({ url: `${SITE}/` });
    expect(await ask("/a", FROM_CADDY)).toMatchObject({ url: `${SITE}/a`, address: "127.0.0.1" });
    expect((await ask("//a", { host: "Notes.example.com" })).url).toBe(`${SITE}//a`);
    expect((await ask("/a", { "x-forwarded-for": "203.0.113.7" })).url).toBe(`${SITE}/a`);
    expect((await ask("/a", { host: "b.example", origin: SITE })).url).toBe("http://b.example/a");
    expect((await ask("/a")).url).toBe(`${direct}/a`);
  });

  test.each([
    [{}, FROM_CADDY, 403],
    [{ trustProxy: true }, FROM_CADDY, { a: "1" }],
    [{ url: SITE }, FROM_CADDY, { a: "1" }],
    [{ url: SITE }, {}, { a: "1" }],
  ])("decides csrf() with %j and %j", async (settings, headers, expected) => {
    const { ask } = await serverWith(settings);
    const form = { ...headers, "content-type": "application/x-www-form-urlencoded" };
    expect(await ask("/form", { ...form, origin: SITE }, "a=1")).toEqual(expected);
    expect(await ask("/form", { ...form, origin: "https://other.example" }, "a=1")).toBe(403);
  });
});

test("the access log has a line for each request, without its query", async () => {
  const log = vi.spyOn(console, "log").mockImplementation(() => {});
  onTestFinished(() => log.mockRestore());
  const { ask } = await serverWith({ accessLog: true });
  await ask("/a%0Ab?token=secret", FROM_CADDY);
  await ask("/missing", {}, "body");
  await eventually(() =>
    expect(log.mock.calls.flat()).toEqual([
      expect.stringMatching(/^127\.0\.0\.1 GET \/a%0Ab 200 \d+ms$/),
      expect.stringMatching(/^127\.0\.0\.1 POST \/missing 404 \d+ms$/),
    ]),
  );
});

test.each(["true", -1, 1.5, ["proxy.internal"], ["10.0.0.0/33"]].map((value) => [value]))(
  "trustProxy: %j is refused",
  (trustProxy) => {
    expect(() => defineConfig({ trustProxy })).toThrow(/trustProxy.*: Use true, a number/);
  },
);

test("fling start reads both settings from the config", async () => {
  const server = await appWith('app.get("/", (c) => c.text(c.req.url));', {
    "fling.config.ts": "export default { trustProxy: true, accessLog: true };",
  }).serve();
  expect(await (await server.fetch("/", { headers: FROM_CADDY })).text()).toBe(`${SITE}/`);
  await server.waitFor(/^203\.0\.113\.7 GET \/ 200 \d+ms$/m);
});

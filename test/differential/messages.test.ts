import { once } from "node:events";
import { createServer, request } from "node:http";
import { connect } from "node:net";
import { gunzipSync, gzipSync } from "node:zlib";
import { beforeAll, describe, expect, test } from "vitest";
import { atEnd, eventually, TestProject } from "../support/project.js";
import { onBothRuntimes } from "../support/stack.js";

const NAME = 'attachment; filename="報告 é.txt"';

const project = new TestProject({
  "src/index.ts": `
import { app, storage, validate } from "flingkit";
import { Hono } from "hono";
import { setCookie } from "hono/cookie";
import { cors } from "hono/cors";
import * as z from "zod";

const NAME = ${JSON.stringify(NAME)};
const attempt = async (work) => { try { return await work(); } catch (error) { return error.name; } };
const streamOf = (text) => new Response(text).body.pipeThrough(new TransformStream());
const pause = () => new Promise((resolve) => setTimeout(resolve, 5));

const SHARED = { headers: new Headers({ "x-a": "1" }), record: { "x-a": "1" }, pairs: [["x-a", "1"]] };
app.get("/shared/:kind", (c) => {
  const response = new Response("x", { headers: SHARED[c.req.param("kind")] });
  response.headers.append("set-cookie", "user=" + c.req.query("user"));
  return response;
});
let kept;
app.get("/kept", (c) => {
  kept ??= new Response("x");
  kept.headers.append("set-cookie", "user=" + c.req.query("user"));
  return kept;
});
app.get("/changed/:kind", (c) => {
  const bytes = new TextEncoder().encode("mine");
  const init = { status: 201, headers: { "Content-Type": "text/mine" } };
  const response = new Response(c.req.param("kind") === "view" ? bytes : bytes.buffer, init);
  bytes.fill(33);
  init.status = 202;
  init.headers["Content-Type"] = "text/theirs";
  return response;
});
app.get("/untyped", () => new Response("<script>", { headers: { "x-a": "1" } }));
app.get("/refused", async (c) => {
  const used = streamOf("ab");
  const reader = used.getReader();
  await reader.read();
  reader.releaseLock();
  const cases = [["x", { status: 204 }], ["", { status: 204 }], [null, { status: 99 }], [null, { status: 600 }],
    ["x", { headers: { a: "b\\r\\nc: d" } }], ["x", { headers: { "Content-Type": "b\\nc" } }], [used]];
  return c.json(await Promise.all(cases.map((args) => attempt(() => new Response(...args).status))));
});
app.get("/framing/:kind", (c) => {
  const body = { text: "0123456789", stream: streamOf("0123456789"), none: null }[c.req.param("kind")];
  return new Response(body, { headers: c.req.query() });
});
app.get("/rewrapped", async (c) => {
  const reply = await fetch(c.req.query("to"));
  return new Response(reply.body, reply);
});
app.get("/proxy", (c) => fetch(new Request(c.req.query("to"), c.req.raw)));
app.put("/copies", async (c) => {
  const { raw } = c.req;
  raw.body;
  raw.headers.set("x-user", "checked");
  const copies = [raw.clone(), new Request(raw.clone(), { method: "POST" }), new Request(raw)];
  return c.json(copies.map(({ headers, redirect }) => [headers.get("x-user"), redirect]));
});
app.get("/download/:key", async (c) => {
  const key = c.req.param("key");
  await storage.put(key, "old");
  await attempt(async () => storage.put(key, (await fetch(c.req.query("to"))).body));
  return c.text(await (await storage.get(key)).text());
});

const NAMED = {
  record: () => new Response("é", { headers: { "Content-Disposition": NAME } }),
  lower: () => new Response("é", { headers: { "content-length": "2", "content-disposition": NAME } }),
  headers: () => new Response(streamOf("é"), { headers: new Headers([["Content-Disposition", NAME]]) }),
  json: () => Response.json("é", { headers: { "Content-Disposition": NAME } }),
  context: (c) => c.body("é", 200, { "Content-Disposition": NAME }),
  prepared: (c) => (c.header("Content-Disposition", NAME), c.text("é")),
  copied(c) {
    const first = new Headers({ "content-disposition": NAME });
    return new Response("é", new Response(null, { headers: Object.fromEntries(first) }));
  },
  async stored(c) {
    await c.env.BUCKET.put("named", "é", { httpMetadata: new Headers({ "content-disposition": NAME }) });
    const object = await c.env.BUCKET.get("named");
    const headers = new Headers();
    object.writeHttpMetadata(headers);
    const isText = object.httpMetadata.contentDisposition === NAME && headers.get("content-disposition") === NAME;
    return new Response(isText ? object.body : "", { headers });
  },
};
app.get("/named/:way", (c) => NAMED[c.req.param("way")](c));
app.get("/heard", async (c) => {
  const sent = await fetch(c.req.query("to"), { headers: { "x-name": NAME } });
  return c.json([c.req.header("x-name"), c.req.header()["x-name"], await sent.text()]);
});
const show = async (c, file) => c.json(typeof file === "string" ? file : [file.name, await file.text()]);
app.post("/form/raw", async (c) => show(c, (await c.req.raw.formData()).get("f")));
app.post("/form/hono", async (c) => show(c, (await c.req.parseBody()).f));
app.post("/form/valid", validate("form", z.object({ f: z.any() })), (c) => show(c, c.req.valid("form").f));

const ANSWERS = {
  async served(c) {
    await storage.put("file", "file");
    return storage.serve(c.req.raw, "file");
  },
  async gzipped(c) {
    const packed = await new Response(streamOf("file").pipeThrough(new CompressionStream("gzip"))).arrayBuffer();
    await c.env.BUCKET.put("packed", packed, { httpMetadata: { contentEncoding: "gzip" } });
    return storage.serve(c.req.raw, "packed");
  },
  asset: (c) => c.env.ASSETS.fetch(new URL("/file.txt", c.req.url)),
  fetched: (c) => fetch(c.req.query("to")),
  raw: () => new Response("file"),
  own: () => new Response("file", { headers: { "set-cookie": "own=1" } }),
  made: (c) => c.text("file"),
};
const prepare = (c) => {
  setCookie(c, "session", "1");
  c.header("x-id", "7");
};
const answer = (c) => ANSWERS[c.req.param("way")](c);
const preparing = (c, next) => (prepare(c), next());
app.get("/cookie/route/:way", (c) => (prepare(c), answer(c)));
app.get("/cookie/middleware/:way", preparing, answer);
app.get("/cookie/cors/:way", cors(), preparing, answer);
const inner = new Hono().get("/cookie/inner/:way", (c) => (prepare(c), answer(c)));
app.get("/cookie/inner/*", (c) => inner.fetch(c.req.raw, c.env));
app.get("/stricter", (c) => (c.header("cache-control", "public"), ANSWERS.served(c)));

const signals = {};
app.get("/signals/:id", (c) => c.json(signals[c.req.param("id")] ?? null));
app.get("/signal/:how/:id", async (c) => {
  const { how, id } = c.req.param();
  const { signal } = c.req.raw;
  signals[id] = "open";
  signal.addEventListener("abort", () => { signals[id] = "left"; });
  if (how === "whole") return pause().then(() => c.text("whole"));
  const pull = (controller) => pause().then(() => controller.enqueue(new Uint8Array(1)));
  return new Response(new ReadableStream({ pull }), { headers: { "content-type": "text/event-stream" } });
});
`,
  "public/file.txt": "file",
});

const CUT = {
  sized: "Content-Length: 10\r\n\r\n123",
  closing: "Connection: close\r\nContent-Length: 10\r\n\r\n123",
  chunked: "Transfer-Encoding: chunked\r\n\r\n3\r\n123\r\n",
  gzipped: `Content-Encoding: gzip\r\nContent-Length: 99\r\n\r\n${gzipSync("123").toString("latin1", 0, 15)}`,
};
const toBytes = (text: string) => Buffer.from(text).toString("latin1");
let upstream: string;

beforeAll(async () => {
  const server = createServer(({ url, headers, socket }, response) => {
    const cut = CUT[url.slice(1)];
    if (cut) socket.end(`HTTP/1.1 200 OK\r\n${cut}`, "latin1");
    else if (url === "/moved") response.writeHead(302, { location: "/file" }).end();
    else response.end(Buffer.from(headers["x-name"] ?? "file", "latin1"));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  atEnd(() => server.close());
  upstream = `http://127.0.0.1:${server.address().port}`;
});

onBothRuntimes(project, (server) => {
  /** Not through `fetch`, which would hide what was sent. */
  async function ask(path: string, options = {}, content?: string) {
    const sent = request(server.url + path, { agent: false, ...options }).end(content);
    const [response] = await once(sent, "response");
    const bytes = Buffer.concat(await response.toArray());
    const { statusCode: status, headers } = response;
    const body = String(headers["content-encoding"] === "gzip" ? gunzipSync(bytes) : bytes);
    return { status, headers, body };
  }
  const json = async (...args) => JSON.parse((await ask(...args)).body);

  describe("a response", () => {
    test.each(["headers", "record", "pairs"])("has its own copy of shared %s", async (kind) => {
      await ask(`/shared/${kind}?user=ada`);
      expect((await ask(`/shared/${kind}?user=bob`)).headers["set-cookie"]).toEqual(["user=bob"]);
    });

    test("is sent once", async () => {
      expect((await ask("/kept?user=ada")).status).toBe(200);
      const { status, headers } = await ask("/kept?user=bob");
      expect([status, headers["set-cookie"]]).toEqual([500, undefined]);
    });

    test.each(["view", "buffer"])("keeps what it was made from: %s", async (kind) => {
      const { status, headers, body } = await ask(`/changed/${kind}`);
      expect([status, headers["content-type"], body]).toEqual([201, "text/mine", "mine"]);
    });

    test("of text is never left for a browser to take as a page", async () => {
      expect((await ask("/untyped")).headers["content-type"]).toBe("text/plain;charset=UTF-8");
    });

    test("that cannot be sent is refused as it is made", async () => {
      const [type, range] = ["TypeError", "RangeError"];
      expect(await json("/refused")).toEqual([type, 204, range, range, type, type, type]);
    });

    test.each(["content-length=3", "content-length=30", "transfer-encoding=chunked"])(
      "is whole in spite of %s",
      async (header) => {
        expect((await ask(`/framing/text?${header}`)).body).toBe("0123456789");
        expect((await ask(`/framing/stream?${header}`)).body).toBe("0123456789");
        expect((await ask(`/framing/none?${header}`)).body).toBe("");
      },
    );

    test("keeps a length that is true", async () => {
      const paths = [`/rewrapped?to=${upstream}/file`, "/cookie/cors/served"];
      for (const path of paths) expect((await ask(path)).headers["content-length"]).toBe("4");
    });
  });

  describe("a request", () => {
    test("is copied with the headers that it has by then", async () => {
      const copies = await json("/copies", { method: "PUT", headers: { "x-user": "forged" } }, "x");
      expect(copies).toEqual(Array(3).fill(["checked", "manual"]));
    });

    test("that is passed to fetch gets the redirect itself", async () => {
      expect((await ask(`/proxy?to=${upstream}/moved`)).status).toBe(302);
    });

    test.each([
      [`name="f"; filename="a.txt"; filename*=UTF-8''%E5%A0%B1.txt`, "a.txt"],
      [`name="f"; filename*=UTF-8''%E5%A0%B1.txt`, undefined],
      [`filename="報.txt";name="f"; size="2"`, "報.txt"],
      [`name="f"; filename="a\\"b.txt"`, 'a"b.txt'],
    ])("may upload a part with %s", async (parameters, name) => {
      const content = "é\r\nContent-Disposition: form-data; a*=b";
      const body = `--b\r\nContent-Disposition: form-data; ${parameters}\r\n\r\n${content}\r\n--b--\r\n`;
      const headers = { "content-type": "multipart/form-data; boundary=b" };
      for (const way of ["raw", "hono", "valid"]) {
        const read = await json(`/form/${way}`, { method: "POST", headers }, body);
        expect(read).toEqual(name ? [name, content] : content);
      }
    });
  });

  test("a form that stops before its last boundary is refused", async () => {
    const body = '--b\r\nContent-Disposition: form-data; name="f"\r\n\r\nhalf';
    const headers = { "content-type": "multipart/form-data; boundary=b" };
    expect((await ask("/form/valid", { method: "POST", headers }, body)).status).toBe(400);
  });

  test.each(Object.keys(CUT))("a download that is cut short is not stored: %s", async (how) => {
    expect((await ask(`/download/${how}?to=${upstream}/${how}`)).body).toBe("old");
  });

  describe("text in a header", () => {
    const ways = "record lower headers json context prepared copied stored".split(" ");
    test.each(ways)("is sent as UTF-8: %s", async (way) => {
      const { headers, body } = await ask(`/named/${way}`);
      expect(headers["content-disposition"]).toBe(toBytes(NAME));
      expect(body).toContain("é");
      const head = await ask(`/named/${way}`, { method: "HEAD" });
      expect(head.headers["content-disposition"]).toBe(toBytes(NAME));
    });

    test("is read, and given to fetch, as UTF-8", async () => {
      const headers = { "x-name": toBytes(NAME) };
      expect(await json(`/heard?to=${upstream}`, { headers })).toEqual([NAME, NAME, NAME]);
    });
  });

  describe("prepared headers", () => {
    test.each(["route", "middleware", "cors", "inner"])(
      "go with any response: %s",
      async (where) => {
        for (const way of ["served", "gzipped", "asset", "fetched", "raw", "own", "made"]) {
          const { headers, body } = await ask(`/cookie/${where}/${way}?to=${upstream}`);
          const cookies = ["session=1; Path=/", ...(way === "own" ? ["own=1"] : [])];
          const sent = [way, body, headers["set-cookie"], headers["x-id"]];
          expect(sent).toEqual([way, "file", cookies, "7"]);
        }
      },
    );

    test("do not replace the response's own", async () => {
      expect((await ask("/stricter")).headers["cache-control"]).toBe("private, no-cache");
    });
  });

  describe("the request's signal", () => {
    const becomes = (id: string, state: string) =>
      eventually(async () => expect(await json(`/signals/${id}`)).toBe(state));

    test("fires when the client leaves a stream", async () => {
      const { port, host } = new URL(server.url);
      const socket = connect(Number(port), "127.0.0.1").resume();
      socket.write(`GET /signal/stream/stream HTTP/1.1\r\nHost: ${host}\r\n\r\n`);
      await becomes("stream", "open");
      socket.destroy();
      await becomes("stream", "left");
    });

    test("does not fire when the client leaves with its whole answer", async () => {
      expect((await ask("/signal/whole/whole")).body).toBe("whole");
      expect(await json("/signals/whole")).toBe("open");
    });
  });
});

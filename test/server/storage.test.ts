import { once } from "node:events";
import { readdirSync, readlinkSync } from "node:fs";
import { request } from "node:http";
import { gzipSync } from "node:zlib";
import { beforeAll, describe, expect, test } from "vitest";
import { appWith } from "../support/apps.js";
import { NODE_24 } from "../support/node24.js";
import { eventually } from "../support/project.js";
import { S3_SECRETS, startS3 } from "../support/s3.js";
import { contentFiles } from "../support/storage.js";
import { buildAndBoot } from "../support/workerd.js";

const MiB = 1024 * 1024;

const APP = `
  import { storage } from "flingkit";
  const small = storage.scope({ prefix: "small/", maxSize: 1000 });
  app.get("/up/small/:key", async (c) => c.json(await small.createUploadUrl(c.req.param("key"))));
  app.get("/up/:key", async (c) => c.json(await storage.createUploadUrl(c.req.param("key"))));
  app.get("/files/:key", (c) => storage.serve(c.req.raw, c.req.param("key")));
  app.put("/files/:key", async (c) => {
    const httpMetadata = { contentEncoding: c.req.query("encoding") };
    return c.json(await storage.put(c.req.param("key"), c.req.raw.body, { httpMetadata }));
  });
  storage.on("created", { prefix: "watched-" }, async (event) => {
    if (event.key === "watched-bad") throw new Error("Refused");
    console.log("handling " + event.key);
    if (globalThis.process?.env.HANG) await new Promise(() => {});
    await storage.put("saw-" + event.key, JSON.stringify(event));
  });`;

const uploadUrl = async (server, key: string) =>
  (await (await server.fetch(`/up/${key}`)).json()).url;
const textOf = async (server, key: string) => (await server.fetch(`/files/${key}`)).text();
const put = (server, key: string, body) => server.fetch(`/files/${key}`, { method: "PUT", body });

/** Sends the first mebibyte of a longer upload. */
function startUpload(url: string) {
  const upload = request(url, { method: "PUT", headers: { "content-length": 20 * MiB } });
  upload.on("error", () => {}).write(Buffer.alloc(MiB));
  return upload;
}

describe.each([
  ["fling start", () => appWith(APP).serve()],
  ["workerd", () => buildAndBoot(appWith(APP))],
])("over HTTP, under %s", (_, start) => {
  let server: Awaited<ReturnType<typeof start>>;
  beforeAll(async () => {
    server = await start();
  });

  test("an upload comes back with its length, in ranges and to HEAD", async () => {
    const body = Buffer.alloc(9 * MiB, "abc");
    const sent = await fetch(await uploadUrl(server, "big"), { method: "PUT", body });
    expect(sent.headers.get("etag")).toMatch(/^"[\da-f]{32}"$/);
    for (const [init, status, length, expected] of [
      [{}, 200, body.length, body],
      [{ method: "HEAD" }, 200, body.length, Buffer.alloc(0)],
      [{ headers: { range: "bytes=1-300000" } }, 206, 300_000, body.subarray(1, 300_001)],
    ]) {
      const response = await server.fetch("/files/big", init);
      expect([response.status, response.headers.get("content-length")]).toEqual([
        status,
        `${length}`,
      ]);
      expect(Buffer.from(await response.arrayBuffer()).equals(expected)).toBe(true);
    }
  });

  test("a chunked upload is stored, or stopped at the scope's limit", async () => {
    const send = async (key: string) => {
      const body = new Blob([new Uint8Array(5000)]).stream();
      return (await fetch(await uploadUrl(server, key), { method: "PUT", body, duplex: "half" }))
        .status;
    };
    expect([await send("chunked"), await send("small/chunked")]).toEqual([200, 413]);
    expect(await textOf(server, "chunked")).toHaveLength(5000);
    expect((await server.fetch("/files/small%2Fchunked")).status).toBe(404);
  });

  test("content stored compressed is sent as it is", async () => {
    await put(server, "a.txt?encoding=gzip", gzipSync("inflated once"));
    expect(await textOf(server, "a.txt")).toBe("inflated once");
  });
});

describe("on Workers", () => {
  test.skipIf(!NODE_24)(
    "notifications reach the handlers, and R2's keys give URLs straight to the bucket",
    async () => {
      const endpoint = await startS3();
      const server = await buildAndBoot(appWith(APP), {
        compatibilityFlags: ["nodejs_compat", "service_binding_extra_handlers"],
        bindings: { ...S3_SECRETS, R2_ENDPOINT: endpoint, R2_BUCKET_NAME: "bucket-0" },
      });
      const url = await uploadUrl(server, "a b");
      expect(url.startsWith(`${endpoint}/bucket-0/a%20b?X-Amz-`)).toBe(true);
      expect((await fetch(url, { method: "PUT", body: "x" })).status).toBe(200);
      expect(await uploadUrl(server, "small/a")).toContain("/__fling/storage/");

      const eventTime = "2026-01-02T03:04:05.000Z";
      const messages = ["watched-1", "watched-bad"].map((key) => ({
        id: key,
        timestamp: new Date(),
        attempts: 3,
        body: { action: "PutObject", eventTime, object: { key, size: 1, eTag: "e" } },
      }));
      const outcome = await (await server.miniflare.getWorker()).queue("events", messages);
      expect(outcome).toMatchObject({
        explicitAcks: ["watched-1"],
        retryMessages: [{ msgId: "watched-bad", delaySeconds: 4 }],
      });
      expect(JSON.parse(await textOf(server, "saw-watched-1"))).toEqual({
        type: "created",
        key: "watched-1",
        size: 1,
        etag: '"e"',
        time: eventTime,
      });
    },
  );
});

describe("faults on Node", () => {
  const filesOf = (project) => contentFiles(project.path(".fling/data"));

  test.runIf(process.platform === "linux")(
    "a client that hangs up leaves no file and no handle",
    async () => {
      const project = appWith(APP);
      const server = await project.serve();
      const fds = `/proc/${server.child.pid}/fd`;
      const handles = () =>
        readdirSync(fds).filter((fd) => readlinkSync(`${fds}/${fd}`).includes("/objects/"));
      await put(server, "k", Buffer.alloc(40 * MiB, "o"));

      for (const url of [await uploadUrl(server, "k"), `${server.url}/files/k`]) {
        const upload = startUpload(url);
        await eventually(() => expect(handles()).toHaveLength(1));
        upload.destroy();
        await eventually(() => expect([handles(), filesOf(project).length]).toEqual([[], 1]));
      }

      const download = request(`${server.url}/files/k`).on("error", () => {});
      const [response] = await once(download.end(), "response");
      expect(response.headers["content-length"]).toBe(`${40 * MiB}`);
      await eventually(() => expect(handles()).toHaveLength(1));
      download.destroy();
      await eventually(() => expect([handles(), filesOf(project).length]).toEqual([[], 1]));
      expect(server.stderr).not.toMatch(/presigned|Unhandled/);
    },
  );

  test("SIGKILL costs neither the old object, nor a URL, nor an event", async () => {
    const project = appWith(APP);
    const doomed = await project.serve("start", { env: { HANG: "1" } });
    await put(doomed, "watched-k", "old");
    await doomed.waitFor(/handling watched-k/);
    const url = new URL(await uploadUrl(doomed, "watched-k"));
    startUpload(url.href);
    await eventually(() => expect(filesOf(project)).toHaveLength(3));
    await doomed.stop("SIGKILL");

    const server = await project.serve();
    expect(await textOf(server, "watched-k")).toBe("old");
    await eventually(async () =>
      expect(await textOf(server, "saw-watched-k")).toContain('"size":3'),
    );
    await eventually(() => expect(filesOf(project)).toHaveLength(2));
    const sent = await server.fetch(url.pathname + url.search, { method: "PUT", body: "newer" });
    expect(sent.status).toBe(200);
    await eventually(async () =>
      expect(await textOf(server, "saw-watched-k")).toContain('"size":5'),
    );
  });

  test("two servers and the CLI share one data folder", async () => {
    const project = appWith(APP);
    const servers = await Promise.all([project.serve(), project.serve()]);
    const [first, second] = servers;
    await put(first, "k", "a".repeat(300_000));
    await Promise.all(
      [..."bcde"].map(async (letter, at) => {
        for (let round = 0; round < 10; round++) {
          expect((await put(servers[at % 2], "k", letter.repeat(300_000))).status).toBe(200);
          const text = await textOf(servers[(at + 1) % 2], "k");
          expect(text === text[0].repeat(300_000)).toBe(true);
        }
      }),
    );
    expect(filesOf(project)).toHaveLength(1);

    const url = new URL(await uploadUrl(first, "signed"));
    expect((await second.fetch(url.pathname + url.search, { method: "PUT" })).status).toBe(200);

    await project.fling(["storage", "put", "watched-cli", "-"], { input: "x" });
    await eventually(async () =>
      expect(await textOf(first, "saw-watched-cli")).toContain("created"),
    );
    await Promise.all(servers.map((server) => server.stop()));
    expect((first.stdout + second.stdout).match(/handling watched-cli/g)).toHaveLength(1);
  });
});

import { storage } from "flingkit";
import { beforeAll, describe, expect, test } from "vitest";

const serve = (key: string, headers = {}, options = {}, method = "GET") =>
  storage.serve(new Request("http://app.test/", { method, headers }), key, options);

const headersOf = async (...args: Parameters<typeof serve>) => {
  const response = await serve(...args);
  await response.arrayBuffer();
  return Object.fromEntries(response.headers);
};

describe("serve", () => {
  const ALL = "abcdefghij";
  const ETAG = '"a925576942e94b2ef57a066101b48876"';
  const PAST = new Date(0).toUTCString();
  let modified: string;
  beforeAll(async () => {
    await storage.put("ten.txt", ALL);
    modified = (await storage.head("ten.txt")).uploaded.toUTCString();
  });

  test.each([
    [{}, 200, ALL, null],
    [{ range: "bytes=7-" }, 206, "hij", "bytes 7-9/10"],
    [{ range: "bytes=-3" }, 206, "hij", "bytes 7-9/10"],
    [{ range: "bytes=8-99" }, 206, "ij", "bytes 8-9/10"],
    [{ range: `bytes=0-${"9".repeat(400)}` }, 206, ALL, "bytes 0-9/10"],
    [{ range: "bytes=10-" }, 416, "", "bytes */10"],
    [{ range: "bytes=-0" }, 416, "", "bytes */10"],
    [{ range: "bytes=5-2" }, 200, ALL, null],
    [{ range: "bytes=0-1,4-5" }, 200, ALL, null],
    [{ range: "bytes=7-", "if-range": ETAG }, 206, "hij", "bytes 7-9/10"],
    [{ range: "bytes=7-", "if-range": `W/${ETAG}` }, 200, ALL, null],
    [{ range: "bytes=99-", "if-range": PAST }, 200, ALL, null],
    [{ "if-none-match": `"x", W/${ETAG}`, range: "bytes=99-" }, 304, "", null],
    [{ "if-none-match": "garbage" }, 200, ALL, null],
    [{ "if-modified-since": PAST }, 200, ALL, null],
    [{ "if-match": ETAG, "if-unmodified-since": PAST }, 200, ALL, null],
    [{ "if-match": '"x"', "if-none-match": ETAG }, 412, "", null],
    [{ "if-unmodified-since": PAST }, 412, "", null],
  ])("answers request %#", async (headers, status, text, contentRange) => {
    const response = await serve("ten.txt", headers);
    expect([response.status, await response.text(), response.headers.get("content-range")]).toEqual(
      [status, text, contentRange],
    );
    if (text) expect(response.headers.get("content-length")).toBe(String(text.length));
  });

  test("takes its own Last-Modified back", async () => {
    const statuses = [];
    for (const name of ["if-modified-since", "if-unmodified-since", "if-range"]) {
      const response = await serve("ten.txt", { [name]: modified, range: "bytes=1-" });
      statuses.push([response.status, await response.text()]);
    }
    expect(statuses).toEqual([
      [304, ""],
      [206, "bcdefghij"],
      [206, "bcdefghij"],
    ]);
  });

  test("HEAD has GET's headers and no body", async () => {
    const head = await serve("ten.txt", { range: "bytes=1-" }, {}, "HEAD");
    expect([head.status, head.body]).toEqual([200, null]);
    expect(Object.fromEntries(head.headers)).toEqual(await headersOf("ten.txt"));
    expect(Object.fromEntries(head.headers)).toEqual({
      "accept-ranges": "bytes",
      "cache-control": "private, no-cache",
      "content-length": "10",
      "content-type": "text/plain",
      etag: ETAG,
      "last-modified": modified,
      "x-content-type-options": "nosniff",
    });
  });

  test("a missing or impossible key is a 404, and an empty object a 200", async () => {
    await storage.put("empty", "");
    const statuses = await Promise.all(["nothing", "../ten.txt", "empty"].map((key) => serve(key)));
    expect(statuses.map(({ status }) => status)).toEqual([404, 404, 200]);
    expect((await serve("empty", { range: "bytes=0-" })).status).toBe(416);
  });

  test("cache headers come from the option, else the object, and stay off failures", async () => {
    const { etag } = await storage.put("c", "x", { httpMetadata: { cacheControl: "max-age=9" } });
    expect(await headersOf("c", { "if-none-match": etag })).toMatchObject({
      "cache-control": "max-age=9",
      etag,
    });
    expect((await headersOf("c", {}, { cacheControl: "no-store" }))["cache-control"]).toBe(
      "no-store",
    );
    expect(await headersOf("c", { range: "bytes=5-" })).not.toHaveProperty("cache-control");
  });

  test.each([
    [true, 'attachment; filename="ten.txt"'],
    ["é 日.txt", `attachment; filename="_ _.txt"; filename*=UTF-8''%C3%A9%20%E6%97%A5.txt`],
    ['a"\r\nb', `attachment; filename="a___b"; filename*=UTF-8''a%22__b`],
  ])("names download %#", async (download, header) => {
    expect((await headersOf("ten.txt", {}, { download }))["content-disposition"]).toBe(header);
  });

  test.each(["text/html", "image/svg+xml", "TEXT/XML; x=1", "image/png, text/html"])(
    "%s cannot run as a page unless it is trusted",
    async (contentType) => {
      await storage.put("page", "<p>", {
        contentType,
        httpMetadata: { contentDisposition: "inline" },
      });
      expect(await headersOf("page")).toMatchObject({
        "content-security-policy": "sandbox; default-src 'none'",
        "content-disposition": 'attachment; filename="page"',
      });
      const trusted = await headersOf("page", {}, { trusted: true });
      expect(trusted).not.toHaveProperty("content-security-policy");
      expect(trusted["content-disposition"]).toBe("inline");
    },
  );
});

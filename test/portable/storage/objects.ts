import { storage } from "flingkit";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { AWKWARD_KEYS, bytesOf, code, MiB, sha256, streamOf } from "./support.js";

const textOf = async (key: string) => (await storage.get(key))?.text();

describe("objects", () => {
  test("put, head and get describe an object alike", async () => {
    const stored = await storage.put("docs/a.pdf", "hello", {
      customMetadata: { uploadedBy: "é" },
    });
    const facts = {
      key: "docs/a.pdf",
      size: 5,
      etag: '"5d41402abc4b2a76b9719d911017c592"',
      uploaded: expect.any(Date),
      contentType: "application/pdf",
      customMetadata: { uploadedBy: "é" },
      httpMetadata: { contentType: "application/pdf" },
      checksums: { md5: "5d41402abc4b2a76b9719d911017c592" },
    };
    expect(stored).toEqual(facts);
    expect(await storage.head("docs/a.pdf")).toEqual(facts);
    const file = await storage.get("docs/a.pdf");
    expect(file).toMatchObject(facts);
    expect("range" in file).toBe(false);
    expect([file.bodyUsed, await new Response(file.body).text(), file.bodyUsed]).toEqual([
      false,
      "hello",
      true,
    ]);
    expect([await storage.get("missing"), await storage.head("missing")]).toEqual([null, null]);
  });

  test.each([
    ["a.JSON", "x", undefined, "application/json"],
    ["a.docx", "x", undefined, expect.stringContaining("wordprocessingml")],
    ["json", "x", undefined, "application/octet-stream"],
    ["a.png/b", "x", undefined, "application/octet-stream"],
    ["a.png", new Blob(["x"], { type: "image/gif" }), undefined, "image/gif"],
    ["a.png", "x", { contentType: "a/b" }, "a/b"],
    ["a.png", "x", { httpMetadata: new Headers({ "content-type": "c/d" }) }, "c/d"],
  ])("finds the content type of %s", async (key, value, options, type) => {
    expect((await storage.put(key, value, options)).contentType).toEqual(type);
  });

  test("keys are never paths", async () => {
    const keys = ["doc", "doc/v1", "doc/", "Doc", "x".repeat(600), ...AWKWARD_KEYS];
    for (const key of keys) await storage.put(`flat/${key}`, key);
    for (const key of keys) expect(await textOf(`flat/${key}`)).toBe(key);
    const { objects } = await storage.list({ prefix: "flat/" });
    expect(objects.map(({ key }) => key.slice(5))).toEqual(keys.sort());
  });

  test.each(["", "/a", "a/../b", "a..b", "x".repeat(1025), "é".repeat(513), "\ud800", 7])(
    "refuses bad key %#",
    async (key) => {
      await storage.put("kept", "x");
      for (const call of [
        () => storage.put(key, "x"),
        () => storage.get(key),
        () => storage.head(key),
        () => storage.delete(["kept", key]),
        () => storage.createUploadUrl(key),
        () => storage.createDownloadUrl(key),
        () => storage.createMultipartUpload(key),
      ]) {
        await expect(call()).rejects.toMatchObject(code("STORAGE_KEY_INVALID"));
      }
      expect(await textOf("kept")).toBe("x");
    },
  );

  test.each([
    [() => storage.put("k", "x", { contenttype: "a/b" }), /contenttype: unknown/],
    [() => storage.put("k", "x", { contentType: "a\r\nb: c" }), /contentType: must be printable/],
    [
      () => storage.put("k", "x", { customMetadata: { n: 1 } }),
      /customMetadata\.n: must be a string/,
    ],
    [() => storage.put("k", "x", { metadata: {} }), /`metadata` needs a schema/],
    [() => storage.put("k", { a: 1 }), /JSON\.stringify/],
    [() => storage.put("k", undefined), /Only a string/],
    [() => storage.get("k", { range: { offset: -1, length: 1 } }), /range\.offset: must be/],
    [() => storage.get("k", { range: { offset: 0, length: 1.5 } }), /range\.length: must be/],
    [() => storage.get("k", { range: { offset: 1, suffix: 1 } }), /range: give offset/],
    [() => storage.list({ limit: 0 }), /limit: must be/],
    [() => storage.createUploadUrl("k", { expiresIn: 0 }), /expiresIn: must be/],
  ])("names the bad option %#", async (call, message) => {
    await expect(call()).rejects.toThrow(message);
    expect(await storage.head("k")).toBeNull();
  });

  test("json() checks a schema, and reads past a byte-order mark", async () => {
    await storage.put("a.json", '\uFEFF{"n":"1"}');
    const read = async (schema?) => (await storage.get("a.json")).json(schema);
    expect(await read()).toEqual({ n: "1" });
    expect(await read(z.object({ n: z.coerce.number() }))).toEqual({ n: 1 });
    await expect(read(z.object({ n: z.number() }))).rejects.toThrow(/JSON in "a.json":\n {2}n:/);
    await storage.put("a.json", "{");
    await expect(read()).rejects.toMatchObject(code("STORAGE_JSON_INVALID"));
  });

  test.each([
    [{ offset: 2, length: 3 }, 2, "cde"],
    [{ offset: 8, length: 99 }, 8, "ij"],
    [{ offset: 7 }, 7, "hij"],
    [{ length: 2 }, 0, "ab"],
    [{ suffix: 3 }, 7, "hij"],
    [{ suffix: 99 }, 0, "abcdefghij"],
    [{ offset: 10, length: 0 }, 10, ""],
    [{ offset: 4, length: 0 }, 4, ""],
    [new Headers({ range: "bytes=1-2" }), 1, "bc"],
  ])("reads range %#", async (range, offset, text) => {
    await storage.put("ten", "abcdefghij");
    const part = await storage.get("ten", { range });
    expect([part.size, part.range, await part.text()]).toEqual([
      10,
      { offset, length: text.length },
      text,
    ]);
  });

  test("refuses a range beyond the end", async () => {
    await storage.put("ten", "abcdefghij");
    for (const range of [{ offset: 10, length: 1 }, { offset: 11, length: 0 }, { offset: 11 }]) {
      await expect(storage.get("ten", { range })).rejects.toMatchObject(
        code("STORAGE_RANGE_INVALID"),
      );
    }
  });

  test("conditions take the etag as storage gives it", async () => {
    const createOnly = { onlyIf: { etagDoesNotMatch: "*" } };
    const { etag } = await storage.put("once", "first", createOnly);
    expect(await storage.put("once", "second", createOnly)).toBeNull();
    const unchanged = await storage.get("once", { onlyIf: { etagDoesNotMatch: etag } });
    expect([unchanged.etag, "body" in unchanged]).toEqual([etag, false]);
    const racers = ["a", "b", "c"].map((v) =>
      storage.put("once", v, { onlyIf: { etagMatches: etag } }),
    );
    expect((await Promise.all(racers)).filter(Boolean)).toHaveLength(1);
  });
});

describe("streams of unknown length", () => {
  test.each([0, 10, 8 * MiB, 17 * MiB])("stores %i bytes", async (size) => {
    const stored = await storage.put("s.mp4", streamOf(size), { customMetadata: { a: "b" } });
    expect(stored).toMatchObject({ size, contentType: "video/mp4", customMetadata: { a: "b" } });
    const file = await storage.get("s.mp4");
    expect(await sha256(await file.bytes())).toBe(await sha256(bytesOf(size)));
  });

  test.each([1, 9 * MiB])("a failure after %i bytes leaves the old object", async (failAfter) => {
    await storage.put("old", "intact");
    await expect(storage.put("old", streamOf(20 * MiB, failAfter))).rejects.toThrow(
      "The source broke",
    );
    expect(await textOf("old")).toBe("intact");
  });

  test("a long one is still held to its digest and its condition", async () => {
    const put = (options) => storage.put("long", streamOf(9 * MiB), options);
    await storage.put("long", "intact");
    await expect(put({ sha256: "0".repeat(64) })).rejects.toThrow(/SHA-256 checksum .*10037/s);
    expect(await put({ onlyIf: { etagDoesNotMatch: "*" } })).toBeNull();
    expect(await textOf("long")).toBe("intact");
    const digest = await sha256(bytesOf(9 * MiB));
    expect(await put({ sha256: digest })).toMatchObject({
      key: "long",
      checksums: { sha256: digest },
    });
  });
});

describe("listing", () => {
  test("pages, folders and startAfter", async () => {
    for (const key of ["a.txt", "b/1", "b/2", "c.png"]) await storage.put(`tree/${key}`, "x");
    const first = await storage.list({ prefix: "tree/", delimiter: "/", limit: 2 });
    expect(first).toMatchObject({
      objects: [{ key: "tree/a.txt", contentType: "text/plain" }],
      delimitedPrefixes: ["tree/b/"],
      truncated: true,
    });
    const rest = await storage.list({ prefix: "tree/", delimiter: "/", cursor: first.cursor });
    expect(rest).toEqual({
      objects: [expect.objectContaining({ key: "tree/c.png" })],
      delimitedPrefixes: [],
      truncated: false,
    });
    const after = await storage.list({ prefix: "tree/", startAfter: "tree/b/1", limit: 5000 });
    expect(after.objects.map(({ key }) => key)).toEqual(["tree/b/2", "tree/c.png"]);
  });

  test("walks more than a page of keys while deleting them", async () => {
    // Over S3 each key costs a request, and there it is the pages of 100 that need joining.
    const limit = globalThis.isOverS3 ? 140 : 1000;
    const keys = Array.from({ length: limit + 1 }, (_, at) => `many/${1000 + at}.txt`);
    for (let at = 0; at < keys.length; at += 25) {
      await Promise.all(keys.slice(at, at + 25).map((key) => storage.put(key, "")));
    }
    const page = await storage.list({ prefix: "many/", limit: limit < 1000 ? limit : undefined });
    expect([page.objects.length, page.truncated]).toEqual([limit, true]);
    const seen = [];
    for await (const { key, contentType } of storage.listAll({ prefix: "many/", limit: 130 })) {
      if (seen.push([key, contentType]) % 10 === 0) await storage.delete(key);
    }
    expect(seen).toEqual(keys.map((key) => [key, "text/plain"]));
    await storage.delete(keys);
    expect((await storage.list({ prefix: "many/" })).objects).toEqual([]);
  });
});

describe("multipart uploads", () => {
  async function upload(key: string, sizes: number[]) {
    const { uploadId } = await storage.createMultipartUpload(key);
    const resumed = storage.resumeMultipartUpload(key, uploadId);
    const parts = [];
    for (const size of sizes) {
      parts.push(await resumed.uploadPart(parts.length + 1, streamOf(size * MiB)));
    }
    return resumed.complete(parts);
  }

  test("parts must be even, and of 5 MiB", async () => {
    await expect(upload("parts.zip", [5, 6, 1])).rejects.toThrow(/^completeMultipartUpload: /);
    await expect(upload("parts.zip", [1, 1])).rejects.toThrow("(10011)");
    expect(await storage.head("parts.zip")).toBeNull();
    expect(await upload("parts.zip", [5, 5, 1])).toMatchObject({
      size: 11 * MiB,
      contentType: "application/zip",
    });
  });
});

import { app, storage } from "flingkit";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { code, inRequest, MiB, streamOf } from "./support.js";

const images = storage.scope({ prefix: "images/", contentTypes: ["image/*"], maxSize: 10 });
app.put("/images/:key", async (c) => c.json(await images.put(c.req.param("key"), c.req.raw.body)));

describe("a scope", () => {
  test.each(["users/1", "tmp", "Ünï", "客户", "users/١", "e\u0301", "𐐀", `users/${undefined}`])(
    "the prefix %s is refused, since it begins other owners' keys too",
    (prefix) => {
      const refusal = /prefix: ends in a letter or digit/;
      expect(() => storage.scope({ prefix })).toThrow(refusal);
      expect(() => storage.scope({ prefix, expireAfterDays: 1 })).toThrow(refusal);
      expect(() => images.on("created", { prefix }, () => {})).toThrow(refusal);
      for (const end of "/:-_") expect(storage.scope({ prefix: prefix + end })).toBeDefined();
    },
  );

  test("sees only its prefix, with keys relative to it", async () => {
    const mine = storage.scope({ prefix: "users/1/" });
    await storage.put("users/10/secret", "theirs");
    expect((await mine.put("a/b", "x")).key).toBe("a/b");
    await mine.put("c", "y");
    expect(await (await storage.get("users/1/a/b")).text()).toBe("x");
    expect(await mine.list({ delimiter: "/" })).toMatchObject({
      objects: [{ key: "c" }],
      delimitedPrefixes: ["a/"],
    });
    expect((await mine.list({ startAfter: "a/b" })).objects).toMatchObject([{ key: "c" }]);
    await expect(mine.get("../10/secret")).rejects.toMatchObject(code("STORAGE_KEY_INVALID"));
    await mine.delete(["a/b", "c"]);
    expect((await storage.list({ prefix: "users/" })).objects).toHaveLength(1);
  });

  test("refuses other types and larger content, and keeps the old object", async () => {
    await images.put("a.png", "0123456789");
    for (const contentType of ["text/html", "image/png, text/html", "imagex/png"]) {
      await expect(images.put("a.png", "x", { contentType })).rejects.toMatchObject(
        code("STORAGE_TYPE_REFUSED"),
      );
    }
    await expect(images.createMultipartUpload("a.txt")).rejects.toMatchObject(
      code("STORAGE_TYPE_REFUSED"),
    );
    for (const value of ["é".repeat(6), new Blob([new Uint8Array(11)]), streamOf(11)]) {
      await expect(images.put("a.png", value)).rejects.toMatchObject(code("STORAGE_TOO_LARGE"));
    }
    expect(await (await images.get("a.png")).text()).toBe("0123456789");
  });

  test("a refusal that a route does not catch is a 4xx", async () => {
    const put = async (key: string, body: string) =>
      (await app.request(`/images/${key}`, { method: "PUT", body })).status;
    expect(await put("b.png", "x")).toBe(200);
    expect(await put("b.png", "x".repeat(11))).toBe(413);
    expect(await put("b.txt", "x")).toBe(415);
    expect(await put("b..png", "x")).toBe(400);
  });

  test("holds the sum of the parts to maxSize, whatever the receipts claim", async () => {
    const videos = storage.scope({ prefix: "videos/", maxSize: 6 * MiB });
    await videos.put("v", "old");
    const upload = await videos.createMultipartUpload("v");
    await expect(upload.uploadPart(1, streamOf(7 * MiB))).rejects.toMatchObject(
      code("STORAGE_TOO_LARGE"),
    );
    const first = await upload.uploadPart(1, streamOf(5 * MiB));
    const second = await upload.uploadPart(2, new Uint8Array(2 * MiB));
    const resumed = videos.resumeMultipartUpload("v", upload.uploadId);
    await expect(resumed.complete([first, second])).rejects.toMatchObject(
      code("STORAGE_TOO_LARGE"),
    );
    const edited = { ...second, etag: second.etag.replace(/^\d+/, "1") };
    await expect(resumed.complete([first, edited])).rejects.toMatchObject(
      code("STORAGE_PART_INVALID"),
    );
    expect(await (await videos.get("v")).text()).toBe("old");
    const smaller = await resumed.uploadPart(2, new Uint8Array(MiB));
    expect(await resumed.complete([first, smaller])).toMatchObject({ key: "v", size: 6 * MiB });
  });

  test("metadata is checked, and comes back typed", async () => {
    const schema = z.object({
      ownerId: z.number(),
      takenAt: z.coerce.date(),
      id: z.string().default(() => crypto.randomUUID()),
    });
    const photos = storage.scope({ prefix: "photos/", metadata: schema });
    const given = { ownerId: 7, takenAt: new Date(5000), extra: "dropped" };
    const { metadata } = await photos.put("p", "x", {
      metadata: given,
      customMetadata: { a: "b" },
    });
    expect(metadata).toEqual({ ownerId: 7, takenAt: new Date(5000), id: expect.any(String) });
    for (const found of [
      await photos.head("p"),
      await photos.get("p"),
      (await photos.list()).objects[0],
    ]) {
      expect([found.metadata, found.customMetadata]).toEqual([metadata, { a: "b" }]);
    }
    expect(JSON.stringify(await storage.head("photos/p"))).not.toContain("dropped");
    await expect(photos.put("q", "x", { metadata: { ownerId: "7" } })).rejects.toThrow(/ownerId:/);
    await expect(photos.createMultipartUpload("q")).rejects.toMatchObject(
      code("STORAGE_METADATA_INVALID"),
    );

    await storage.put("photos/stray", "x");
    const [, stray] = (await photos.list()).objects;
    expect(() => stray.metadata).toThrow(/stored with "stray"/);
  });

  test("a transform applies once, and what JSON would lose is refused", async () => {
    const schema = z.object({ n: z.number().transform((n) => n + 1), at: z.date().optional() });
    const counted = storage.scope({ prefix: "counted/", metadata: schema });
    await counted.put("a", "x", { metadata: { n: 1 } });
    expect((await counted.head("a")).metadata).toEqual({ n: 2 });
    await expect(counted.put("a", "x", { metadata: { n: 1, at: new Date() } })).rejects.toThrow(
      "z.coerce.date()",
    );
  });

  test.each([
    [{}, /prefix: is not a string/],
    [{ prefix: "/a/" }, /prefix: cannot start/],
    [{ prefix: "a/", contentTypes: ["png"] }, /contentTypes\.0: must be like/],
    [{ prefix: "a/", maxSize: "1MB" }, /maxSize: must be/],
    [{ prefix: "a/", expireAfterDays: 0.5 }, /expireAfterDays: must be/],
    [{ prefix: "a/", metadata: {} }, /metadata: must be a zod/],
  ])("names the bad rule %#", (options, message) => {
    expect(() => storage.scope(options)).toThrow(message);
  });

  test("rules that a deploy could not see are refused", async () => {
    for (const late of [
      () => storage.on("created", () => {}),
      () => storage.scope({ prefix: "late/", expireAfterDays: 1 }),
    ]) {
      await expect(inRequest(late)).rejects.toMatchObject(code("STORAGE_RULE_TOO_LATE"));
    }
  });
});

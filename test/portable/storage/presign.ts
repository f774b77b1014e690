import { storage } from "flingkit";
import { describe, expect, test, vi } from "vitest";
import * as z from "zod";
import { AWKWARD_KEYS, code, follow, inRequest, MiB, streamOf } from "./support.js";

const uploadUrl = async (key: string, options?, scope = storage) =>
  (await inRequest(() => scope.createUploadUrl(key, options))).url;
const downloadUrl = async (key: string, options?) =>
  (await inRequest(() => storage.createDownloadUrl(key, options))).url;
const put = (url: string, body: BodyInit, type = "image/png", headers = {}) =>
  follow(url, { method: "PUT", body, headers: { "content-type": type, ...headers } });

// Its size limit sends its uploads through the app, whichever bucket is behind it.
const limited = storage.scope({ prefix: "limited/", maxSize: 9 * MiB, contentTypes: ["image/*"] });

describe("presigned URLs", () => {
  test.each([...AWKWARD_KEYS, "a//b/"])("carry the key %s both ways", async (key) => {
    const sent = await put(await uploadUrl(key, { contentType: "not/signed" }), key);
    expect([sent.status, sent.headers.get("etag")]).toEqual([200, (await storage.head(key)).etag]);
    const got = await follow(await downloadUrl(key));
    expect([await got.text(), got.headers.get("content-type")]).toEqual([key, "image/png"]);
  });

  test("last an hour by default, and a week at most", async () => {
    for (const [expiresIn, seconds] of [
      [undefined, 3600],
      [600, 600],
      [1e9, 604_800],
    ]) {
      const { expiresAt } = await inRequest(() => storage.createDownloadUrl("k", { expiresIn }));
      expect(Math.abs(expiresAt.getTime() - Date.now() - seconds * 1000)).toBeLessThan(30_000);
    }
  });

  test("a changed URL, or another method, gets 403 and stores nothing", async () => {
    await storage.put("signed-a", "old");
    const up = await uploadUrl("signed-a");
    const down = await downloadUrl("signed-a", { responseContentDisposition: "attachment" });
    const refused = [
      await put(up.replace("signed-a", "signed-b"), "x"),
      await put(up.replace(/(expires=\d+)\d/i, "$1"), "x"),
      await put(
        up.replace(/.$/, (last) => (last === "0" ? "1" : "0")),
        "x",
      ),
      await put(down, "x"),
      await follow(up),
      await follow(up, { method: "DELETE" }),
      await follow(down.replace("attachment", "inline")),
    ];
    expect(refused.map(({ status }) => status)).toEqual(refused.map(() => 403));
    expect(await (await storage.get("signed-a")).text()).toBe("old");
    expect(await storage.head("signed-b")).toBeNull();
  });

  test("an expired URL gets 403, which a page on another origin can read", async () => {
    const url = await uploadUrl("late", { expiresIn: 60 }, limited);
    const clock = vi.spyOn(Date, "now").mockReturnValue(Date.now() + 62_000);
    const response = await put(url, "x").finally(() => clock.mockRestore());
    expect([response.status, (await response.json()).code]).toEqual([403, "STORAGE_URL_EXPIRED"]);
    expect(response.headers.get("access-control-allow-origin")).toBe("*");
    expect(await limited.head("late")).toBeNull();
  });

  test("pass a preflight, and let the page read the ETag", async () => {
    const url = await uploadUrl("cors", {}, limited);
    const preflight = await follow(url, {
      method: "OPTIONS",
      headers: { origin: "http://other.test", "access-control-request-headers": "content-type" },
    });
    expect([preflight.status, Object.fromEntries(preflight.headers)]).toMatchObject([
      204,
      {
        "access-control-allow-origin": "*",
        "access-control-allow-methods": expect.stringContaining("PUT"),
        "access-control-allow-headers": "content-type",
      },
    ]);
    expect((await put(url, "x")).headers.get("access-control-expose-headers")).toContain("etag");
  });

  test("a scope's limits bind the bytes that arrive", async () => {
    const url = await uploadUrl("photo", {}, limited);
    expect((await put(url, "x", "text/html")).status).toBe(415);
    expect((await put(url, streamOf(9 * MiB + 1))).status).toBe(413);
    expect((await put(url, "x", "image/png", { "content-length": `${10 * MiB}` })).status).toBe(
      413,
    );
    expect((await put(url.replace(`${9 * MiB}`, `${99 * MiB}`), "x")).status).toBe(403);
    expect(await limited.head("photo")).toBeNull();
    const length = { "content-length": `${9 * MiB}` };
    expect((await put(url, streamOf(9 * MiB), "image/gif", length)).status).toBe(200);
    expect(await limited.head("photo")).toMatchObject({ size: 9 * MiB, contentType: "image/gif" });
  });

  test("a scope that restricts types signs the one that is named", async () => {
    const typed = storage.scope({ prefix: "typed/", contentTypes: ["image/png", "image/gif"] });
    await expect(uploadUrl("a", { contentType: "text/html" }, typed)).rejects.toMatchObject(
      code("STORAGE_TYPE_REFUSED"),
    );
    const url = await uploadUrl("a", { contentType: "image/png" }, typed);
    expect([403, 415]).toContain((await put(url, "x", "image/gif")).status);
    expect(await typed.head("a")).toBeNull();
    expect((await put(url, "x", "image/png")).status).toBe(200);
  });

  test("a scope's metadata is checked when signing, and stored with the upload", async () => {
    const owned = storage.scope({ prefix: "owned/", metadata: z.object({ userId: z.number() }) });
    await expect(uploadUrl("a", {}, owned)).rejects.toMatchObject(code("STORAGE_METADATA_INVALID"));
    const url = await uploadUrl("a", { metadata: { userId: 7 } }, owned);
    const changed = new URL(url);
    changed.searchParams.set("terms", changed.searchParams.get("terms").replace("7", "8"));
    expect((await put(changed.href, "x")).status).toBe(403);
    await put(url, "x");
    expect((await owned.head("a")).metadata).toEqual({ userId: 7 });
  });

  test("point at the origin that the request came to", async () => {
    const behindProxy = { "x-forwarded-proto": "https" };
    const { url } = await inRequest(() => limited.createUploadUrl("k"), behindProxy);
    expect(url).toMatch(/^https:\/\/app\.test\/__fling\/storage\/v1\/limited\/k\?/);
  });
});

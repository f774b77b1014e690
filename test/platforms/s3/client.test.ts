import { once } from "node:events";
import { createServer } from "node:http";
import { gunzipSync, gzipSync } from "node:zlib";
import { storage } from "flingkit";
import { expect, test } from "vitest";
import { measureUsage } from "../../../dist/modules/storage/list.js";
import { eventsFeature } from "../../../dist/platforms/node/r2/events.js";
import { sweepStorage } from "../../../dist/server/services/maintenance.js";
import { atEnd } from "../../support/project.js";
import { S3_SECRETS } from "../../support/s3.js";
import { platformWith } from "../../support/storage.js";

const FOUND = { etag: '"e"', "content-length": "0", "last-modified": new Date(0).toUTCString() };
const error = (code: string) => `<Error><Code>${code}</Code><Message>No</Message></Error>`;

/** A server with the faults that a real one cannot be made to have. It gives `replies` in turn. */
async function scripted(...replies) {
  const requests: string[] = [];
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray().catch(() => []));
    requests.push(`${request.method} ${request.url} ${body}`.trim());
    const next = replies.shift() ?? [500];
    const reply = typeof next === "function" ? next(request.headers) : next;
    if (reply === "drop") return void request.socket.destroy();
    const [status, content = "", headers = { etag: '"e"' }] = reply;
    response.writeHead(status, headers).end(content);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  atEnd(() => server.close().closeAllConnections());
  const config = {
    storage: { endpoint: `http://127.0.0.1:${server.address().port}`, bucket: "b" },
  };
  const platform = platformWith({ config, secrets: S3_SECRETS });
  return { platform, bucket: platform.BUCKET, requests };
}

test("a write is sent again, whole, after a dropped connection or a 5xx", async () => {
  const { bucket, requests } = await scripted("drop", [500], [200]);
  expect((await bucket.put("k", new Blob(["body"]).stream())).size).toBe(4);
  expect(requests).toEqual(Array(3).fill("PUT /b/k body"));
});

test("a conditional write is sent again only if the server surely did nothing", async () => {
  const { bucket, requests } = await scripted([404], [503, error("SlowDown")], "drop");
  await expect(bucket.put("k", "x", { onlyIf: { etagDoesNotMatch: "*" } })).rejects.toMatchObject({
    code: "S3_UNREACHABLE",
  });
  expect(requests).toEqual(["HEAD /b/k", "PUT /b/k x", "PUT /b/k x"]);
});

test("a gateway's 503 does not show that a conditional write was left undone", async () => {
  const { bucket, requests } = await scripted([404], [503], [412]);
  await expect(bucket.put("k", "x", { onlyIf: { etagDoesNotMatch: "*" } })).rejects.toThrow(
    "may or may not have taken effect",
  );
  expect(requests).toEqual(["HEAD /b/k", "PUT /b/k x"]);
});

test("a service that has no conditional writes is not taken to have a passing fault", async () => {
  const { bucket } = await scripted([404], [501, error("NotImplemented")]);
  await expect(bucket.put("k", "x", { onlyIf: { etagDoesNotMatch: "*" } })).rejects.toThrow(
    /Nothing was changed.*conditional writes/,
  );
});

test("a listing that goes in circles, or stops short, is a failure", async () => {
  const page = (key: string, token = "") => [
    200,
    `<ListBucketResult><IsTruncated>true</IsTruncated><Contents><Key>${key}</Key><Size>1</Size></Contents>${token && `<NextContinuationToken>${token}</NextContinuationToken>`}</ListBucketResult>`,
  ];
  const { bucket } = await scripted(page("a", "1"), page("b", "2"), page("a", "3"), page("a"));
  await expect(measureUsage(bucket)).rejects.toThrow("a page that it had given");
  await expect(measureUsage(bucket)).rejects.toThrow("no way to ask for the rest");
});

test("a listing that breaks off is not taken for its last page", async () => {
  const cut = "<ListBucketResult><Contents><Key>a</Key><Size>1</Size></Contents><Conte";
  const { bucket } = await scripted([200, cut]);
  await expect(measureUsage(bucket)).rejects.toMatchObject({ code: "S3_FAILED" });
});

/** R2 converts an object to the encoding that was asked for, and then gives no length. */
function converting(stored: Buffer, encoding?: string) {
  return ({ "accept-encoding": accepted = "", authorization, range }) => {
    if (authorization.includes("accept-encoding")) return [403, error("SignatureDoesNotMatch")];
    if (accepted.includes("gzip") !== (encoding === "gzip")) {
      const headers = { etag: 'W/"e"', ...(!encoding && { "content-encoding": "gzip" }) };
      return [200, (encoding ? gunzipSync : gzipSync)(stored), headers];
    }
    const part = range ? stored.subarray(1, 3) : stored;
    const headers = {
      ...FOUND,
      "content-length": part.length,
      ...(encoding && { "content-encoding": encoding }),
      ...(range && { "content-range": `bytes 1-2/${stored.length}` }),
    };
    return [range ? 206 : 200, part, headers];
  };
}

test.each([
  ["gzip", gzipSync("some text")],
  [undefined, Buffer.from("some text")],
])("an object in the encoding %s keeps its bytes and its size on R2", async (encoding, stored) => {
  const { bucket } = await scripted(...Array(9).fill(converting(stored, encoding)));
  const facts = { size: stored.length, etag: "e" };
  const [head, whole] = [await bucket.head("k"), await bucket.get("k")];
  expect([head, whole]).toMatchObject([facts, facts]);
  expect(head.httpMetadata.contentEncoding).toBe(encoding);
  expect(Buffer.from(await whole.bytes())).toEqual(stored);
  const part = await bucket.get("k", { range: { offset: 1, length: 2 } });
  expect(Buffer.from(await part.bytes())).toEqual(stored.subarray(1, 3));
});

test("a length that no reply gives is taken from a listing, and held to", async () => {
  const listing = (size: number) => [
    200,
    `<ListBucketResult><Contents><Key>k</Key><Size>${size}</Size></Contents></ListBucketResult>`,
  ];
  const bare = [200, "text"];
  const { bucket } = await scripted(bare, bare, listing(4), bare, bare, listing(3));
  const object = await bucket.get("k");
  expect([object.size, await object.text()]).toEqual([4, "text"]);
  await expect((await bucket.get("k")).text()).rejects.toThrow();
});

test("a refusal is not retried, and its message holds no key", async () => {
  const xml = `${error("AccessDenied")}<AWSAccessKeyId>test-key-id</AWSAccessKeyId>`;
  const { bucket, requests } = await scripted([403, xml]);
  const failure = await bucket.get("k").catch((thrown) => thrown);
  expect(failure.message).toMatch(/^get: the bucket b at .* answered 403 AccessDenied No\nCheck/);
  expect([requests.length, failure.message.includes("test-")]).toEqual([1, false]);
});

test("a wrong bucket or endpoint does not read as an empty bucket", async () => {
  const { bucket } = await scripted([404, error("NoSuchBucket")], [200, "<html>Welcome</html>"]);
  await expect(bucket.get("k")).rejects.toThrow("NoSuchBucket");
  await expect(bucket.list()).rejects.toMatchObject({ code: "S3_FAILED" });
});

test("a failure inside a 200 is a failure", async () => {
  const { bucket } = await scripted([200, error("InternalError")]);
  const completing = bucket
    .resumeMultipartUpload("k", "id")
    .complete([{ partNumber: 1, etag: "e" }]);
  await expect(completing).rejects.toThrow("(10001)");
});

test("compressed content and other programs' metadata come back as they were stored", async () => {
  const content = gzipSync("text");
  const { bucket } = await scripted([
    200,
    content,
    {
      ...FOUND,
      "content-length": content.length,
      "content-encoding": "gzip",
      "x-amz-meta-city": "=?UTF-8?B?WsO8?= =?utf-8?Q?rich_=C3=A9?=",
    },
  ]);
  const object = await bucket.get("k");
  expect([Buffer.from(await object.bytes()), object.customMetadata]).toEqual([
    content,
    { city: "Zürich é" },
  ]);
});

test("a key that a URL would turn into another is refused unsent", async () => {
  const { bucket, requests } = await scripted();
  for (const key of ["", ".", "a/../b"]) {
    await expect(bucket.delete(key)).rejects.toMatchObject({ code: "STORAGE_KEY_INVALID" });
  }
  expect(requests).toEqual([]);
});

test("a write whose reply was lost raises its event if the bucket shows it", async () => {
  const seen = [];
  const off = storage.on("created", ({ key }) => seen.push(key));
  const lost = [[404], "drop"];
  const { platform, bucket } = await scripted(...lost, ...lost, [200], [200, "", FOUND], [404]);
  for (const key of ["landed", "lost"]) {
    await expect(bucket.put(key, "", { onlyIf: { etagDoesNotMatch: "*" } })).rejects.toThrow();
  }
  await bucket.put("plain", "");
  await eventsFeature.drain(platform);
  off();
  expect(seen).toEqual(["landed", "plain"]);
});

test("an upload left unfinished for a week is aborted", async () => {
  const empty = [200, "<ListBucketResult></ListBucketResult>"];
  const { platform, bucket, requests } = await scripted(
    [200, "<UploadId>id</UploadId>"],
    empty,
    [204],
  );
  await bucket.createMultipartUpload("k");
  await sweepStorage(platform, Date.now() + 8 * 86_400_000);
  expect(requests.at(-1)).toBe("DELETE /b/k?uploadId=id");
});

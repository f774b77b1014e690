import { createHash } from "node:crypto";
import { storage } from "flingkit";
import { describe, expect, test } from "vitest";
import { S3_SECRETS } from "../../support/s3.js";
import { platformWith } from "../../support/storage.js";

// workerd's simulator ignores these options, so it cannot be the judge of them.
const encrypted = { ssecKey: "ab".repeat(32) };
const refused = (option: string) => ({
  code: "STORAGE_OPTION_INVALID",
  message: expect.stringContaining(option),
});

describe.each([
  ["the disk", {}],
  // Nothing listens there: a refusal comes before any request.
  ["S3", { storage: { endpoint: "http://127.0.0.1:9", bucket: "b" } }],
])("on %s", (_name, config) => {
  const { BUCKET } = platformWith({ config, secrets: S3_SECRETS });
  const long = () => new Blob([new Uint8Array(9 << 20)]).stream();

  test.each([
    ["put", () => BUCKET.put("k", "text", encrypted)],
    ["put of a stream", () => BUCKET.put("k", long(), encrypted)],
    ["get", () => BUCKET.get("k", encrypted)],
    ["createMultipartUpload", () => BUCKET.createMultipartUpload("k", encrypted)],
    ["uploadPart", () => BUCKET.resumeMultipartUpload("k", "id").uploadPart(1, "text", encrypted)],
  ])("%s refuses ssecKey", async (_call, call) => {
    await expect(call()).rejects.toMatchObject(refused("ssecKey"));
  });

  test("a storage class that R2 lacks is refused", async () => {
    const putting = BUCKET.put("k", "", { storageClass: "GLACIER" });
    await expect(putting).rejects.toMatchObject(refused("GLACIER"));
  });
});

test("storage refuses ssecKey too", async () => {
  await expect(storage.put("k", "", encrypted)).rejects.toMatchObject(refused("ssecKey"));
});

test("the storage class shows wherever the object does", async () => {
  const options = { storageClass: "InfrequentAccess" };
  const upload = await storage.createMultipartUpload("cold/parts", options);
  const seen = [
    await storage.put("cold/whole", "", options),
    await upload.complete([await upload.uploadPart(1, "text")]),
    await storage.head("cold/whole"),
    await storage.get("cold/whole"),
    ...(await storage.list({ prefix: "cold/" })).objects,
  ];
  expect(seen.map(({ storageClass }) => storageClass)).toEqual(Array(6).fill("InfrequentAccess"));
});

test("a receipt from release 0.1, which is the part's MD5, still completes its upload", async () => {
  const upload = await platformWith().BUCKET.createMultipartUpload("k");
  await upload.uploadPart(1, "text");
  const etag = createHash("md5").update("text").digest("hex");
  expect((await upload.complete([{ partNumber: 1, etag }])).size).toBe(4);
});

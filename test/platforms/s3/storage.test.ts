import { storage } from "flingkit";
import { beforeAll, beforeEach, expect, test } from "vitest";
import { loadProject } from "../../../dist/core/project/project.js";
import { connect } from "../../../dist/platforms/node/host.js";
import "../../portable/storage/suite.js";
import { NODE_24 } from "../../support/node24.js";
import { S3_SECRETS, startS3 } from "../../support/s3.js";

let endpoint: string;
beforeEach(({ skip }) => skip(!NODE_24));
beforeAll(async () => {
  if (!NODE_24) return;
  endpoint = await startS3();
  globalThis.isOverS3 = true;
  Object.assign(process.env, S3_SECRETS);
  const config = { storage: { endpoint, bucket: "bucket-0" } };
  connect({ ...loadProject(), config }, { durable: false });
});

test("URLs lead straight to the bucket, unless the app must see the upload", async () => {
  const isDirect = async (key: string) =>
    (await storage.createUploadUrl(key)).url.startsWith(`${endpoint}/bucket-0/${key}?X-Amz-`);
  const off = storage.on("created", { prefix: "watched/" }, () => {});
  expect([await isDirect("plain"), await isDirect("watched/a")]).toEqual([true, false]);
  off();
});

test("the server refuses a direct URL once it has expired", async () => {
  const { url, expiresAt } = await storage.createUploadUrl("brief", { expiresIn: 1 });
  await new Promise((resolve) => setTimeout(resolve, expiresAt.getTime() - Date.now() + 1100));
  expect((await fetch(url, { method: "PUT", body: "x" })).status).toBe(403);
  expect(await storage.head("brief")).toBeNull();
});

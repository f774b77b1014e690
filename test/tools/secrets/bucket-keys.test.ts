import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { planProductionSecrets } from "../../../dist/tools/secrets/production.js";

const production = {
  project: { config: {} },
  deployment: { account: "a".repeat(32), worker: "app", bucket: { name: "app-files" } },
};
const plan = (values: object) =>
  planProductionSecrets(production, [], new Map(Object.entries(values)));
const KEYS = { R2_ACCESS_KEY_ID: "id", R2_SECRET_ACCESS_KEY: "key" };

beforeEach(() => void vi.stubEnv("CLOUDFLARE_API_TOKEN", "a-token"));
afterEach(() => void vi.unstubAllEnvs());

test("S3 keys given to production go with its account and bucket", async () => {
  const expected = { ...KEYS, R2_ACCOUNT_ID: "a".repeat(32), R2_BUCKET_NAME: "app-files" };
  expect(await plan(KEYS)).toEqual(Object.entries(expected));
});

test.each([
  [{ R2_ACCESS_KEY_ID: "id" }, "only as a pair"],
  [{ R2_SECRET_ACCESS_KEY: "key" }, "only as a pair"],
  [{ ...KEYS, R2_BUCKET_NAME: "other" }, "is not app-files"],
])("%j would break the running Worker, and is refused", async (values, message) => {
  await expect(plan(values)).rejects.toThrow(message);
});

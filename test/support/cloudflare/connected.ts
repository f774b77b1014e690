import { vi } from "vitest";
import { loadProject } from "../../../src/core/project/project.js";
import { CloudflareApi } from "../../../src/platforms/remote/api/client.js";
import { Production } from "../../../src/platforms/remote/production.js";
import { TestProject } from "../project.js";
import { ACCOUNT, API_TOKEN, type StandIn } from "./stand-in/stand-in.js";

/** A client of the API at `url`, in this process. */
export function apiAt(url: string, credentials = { type: "api_token", token: API_TOKEN }) {
  vi.stubEnv("CLOUDFLARE_API_BASE_URL", `${url}/client/v4`);
  const api = new CloudflareApi(`/accounts/${ACCOUNT}`, credentials, async () => credentials);
  vi.unstubAllEnvs();
  return api;
}

/** What `--prod` works on, with a new database, bucket and namespace, and without a push. */
export async function productionIn(cloud: StandIn, credentials?: object) {
  const name = crypto.randomUUID();
  const deployment = {
    account: ACCOUNT,
    worker: "test-app",
    database: { name, id: (await cloud.api("POST", "/d1/database", { name })).uuid },
    bucket: { name, id: (await cloud.api("POST", "/r2/buckets", { name })).name },
    kv: { name, id: (await cloud.api("POST", "/storage/kv/namespaces", { title: name })).id },
  };
  const project = loadProject(new TestProject({ "src/index.ts": "" }).root);
  const secrets = { get: () => undefined, names: () => [] };
  return new Production(project, { api: apiAt(cloud.url, credentials) }, deployment, secrets);
}

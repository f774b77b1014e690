import { mkdirSync, realpathSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { entry } from "../../support/apps.js";
import { CloudProject, smallApp, WRANGLERS } from "../../support/cloudflare/deployed.js";

const config = (settings: object) => ({
  "fling.config.ts": `export default ${JSON.stringify(settings)};`,
});
// With workers.dev off, nothing leads to that name, so the test's usual detour can go.
const DIRECT = { FLING_WORKER_URL: undefined };
let project: CloudProject;

// Each test goes on from the one before, because a push is slow.
beforeAll(async () => {
  project = await CloudProject.create({
    ...smallApp(),
    ".env": "CLOUDFLARE_ENV=staging\nWRANGLER_CI_OVERRIDE_NAME=other\n",
  });
});

test("what wrangler reads from .env does not send the app to another Worker", async () => {
  await project.ok(["push"]);
  expect([...project.cloud.workers.keys()]).toEqual(["test-app"]);
});

test("a workers.dev address that was turned off stays off, and the app is checked at its url", async () => {
  const { cloud, worker } = project;
  worker.subdomain.enabled = false;
  cloud.requests.length = 0;
  expect(await project.fails(["push", "--yes"], { env: DIRECT })).toContain("Set `url`");
  project.write(config({ cloudflare: { wrangler: { workers_dev: true } } }));
  expect(await project.fails(["push"])).toContain("has its workers.dev address turned off");
  expect(cloud.writes).toEqual([]);

  project.write(config({ url: cloud.domainUrl }));
  expect((await project.ok(["push", "--yes"], { env: DIRECT })).stdout).toBe(
    `${cloud.domainUrl}\n`,
  );
  expect(worker.subdomain.enabled).toBe(false);
});

test("behind Access, a push stops at once without a service token, and passes with one", async () => {
  const { cloud, worker } = project;
  worker.subdomain.enabled = true;
  cloud.access = ["id", "not-for-logs"];
  cloud.requests.length = 0;
  project.write(config({ url: cloud.domainUrl, cloudflare: { wrangler: { workers_dev: false } } }));
  expect(await project.fails(["push", "--wait", "1"], { env: DIRECT })).toContain(
    "CLOUDFLARE_ACCESS_CLIENT_ID",
  );
  expect(cloud.writes).toEqual([]);
  const [CLOUDFLARE_ACCESS_CLIENT_ID, CLOUDFLARE_ACCESS_CLIENT_SECRET] = cloud.access;
  const env = { ...DIRECT, CLOUDFLARE_ACCESS_CLIENT_ID, CLOUDFLARE_ACCESS_CLIENT_SECRET };
  await project.ok(["push"], { env });
  expect(worker.subdomain.enabled).toBe(false);
  expect(project.filesWith("not-for-logs")).toEqual([]);
});

test.runIf(WRANGLERS.includes("newest"))(
  "the newest wrangler finds the project's login profile, updates Durable Objects with the schema, and deletes none unasked",
  async () => {
    const room = (Room: object) => config({ cloudflare: { wrangler: { exports: { Room } } } });
    const files = {
      ...room({ type: "durable-object", storage: "sqlite" }),
      "src/index.ts": entry(`import { DurableObject } from "cloudflare:workers";
        migrate("1", "create table t (a)");
        export class Room extends DurableObject {}`),
    };
    const app = await CloudProject.create(files, "newest");
    const login = app.logIn();
    const home = join(app.home, ".wrangler");
    renameSync(join(home, "config/default.toml"), join(home, "config/work.toml"));
    mkdirSync(join(home, "profiles"));
    const folders = JSON.stringify({ [realpathSync(app.root)]: "work" });
    writeFileSync(join(home, "profiles/directory-bindings.json"), folders);
    await app.ok(["push"], login);
    expect(app.worker.codeUpdate).toEqual({ mode: "immediate" });

    app.write({
      ...room({ type: "durable-object", state: "deleted" }),
      "src/index.ts": entry('migrate("1", "create table t (a)");'),
    });
    expect(await app.fails(["push"])).toContain("every Durable Object of the class Room");
    expect(app.worker.versions).toHaveLength(1);
    app.worker.classes.Room = false;
    await app.ok(["push"]);
  },
);

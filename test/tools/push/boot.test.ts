import { rmSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { entry } from "../../support/apps.js";
import { CloudProject, WRANGLERS } from "../../support/cloudflare/deployed.js";

const booting = async (...given: Parameters<typeof CloudProject.create>) =>
  Object.assign(await CloudProject.create(...given), { boots: true });

const withEntry = (code: string) => ({
  "src/index.ts": entry(`import { secrets, storage } from "flingkit"; ${code}`),
});

test("a Worker that cannot start is refused before anything is created", async () => {
  const project = await booting(withEntry("globalThis.id = crypto.randomUUID();"));
  expect(await project.fails(["push"])).toMatch(
    /does not start in workerd.*global scope.*Nothing was deployed/s,
  );
  expect(project.cloud.writes).toEqual([]);
  await project.ok(["push", "--dry-run", "--no-boot"]);
});

test.each(WRANGLERS)(
  "a dry run with the %s wrangler finds a migration that fails only in workerd, and shows no secret",
  async (wrangler) => {
    const files = withEntry(`migrate("1", () => {
      if (globalThis.navigator?.userAgent === "Cloudflare-Workers") throw new Error("Bad " + secrets.get("KEY"));
    });`);
    const project = await booting({ ...files, ".fling/secrets": "KEY=not-for-logs" }, wrangler);
    const stderr = await project.fails(["push", "--dry-run"]);
    expect(stderr).toMatch(/not healthy in workerd.*MIGRATION FAILED: 1.*Bad \[secret KEY]/s);
    expect(project.filesWith("not-for-logs")).toEqual(["secrets"]);
    expect(project.cloud.requests).toEqual([]);
  },
);

describe("an app that reads a secret as it loads", () => {
  const reading = (more: string) => withEntry(`const key = secrets.get("KEY"); ${more}`);
  let project: CloudProject;
  beforeAll(async () => {
    project = await booting({ ...reading(""), ".fling/secrets": "KEY=real" });
  });

  test("is tried in workerd once", async () => {
    expect((await project.ok(["push", "--dry-run"])).stderr).toContain("was healthy in local");
    expect((await project.ok(["push"])).stderr).toContain("has already started");
  });

  test("can be pushed from where only production has the secret", async () => {
    rmSync(project.path(".fling"), { recursive: true });
    project.write(reading('app.get("/", (c) => c.text(key));'));
    expect((await project.ok(["push"])).stderr).toContain("was healthy in local workerd");
    expect(await (await project.cloud.fetch("/")).text()).toBe("real");
  });

  test.each([
    ['secrets.get("NOWHERE");', /does not start.*NOWHERE is not set/s],
    ["JSON.parse(key);", /reads KEY as it loads.*\nSet it in this/],
    ['storage.scope({ prefix: key + "/", expireAfterDays: 1 });', /reads KEY as it loads/],
  ])("is refused if it goes on to %s", async (code, message) => {
    project.write(reading(code));
    expect(await project.fails(["push"])).toMatch(message);
    expect(project.worker.versions).toHaveLength(2);
  });
});

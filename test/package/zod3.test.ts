import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { finished, REPO, TestProject } from "../support/project.js";
import { buildAndBoot } from "../support/workerd.js";

const APP = `
import { app, cron, kv, secrets, storage, validate } from "flingkit";
import * as z from "zod";
import * as z4 from "zod/v4";

const config = secrets.define({
  RETRIES: z.coerce.number().default(3),
  SWITCH: z.string().toLowerCase().pipe(z.enum(["on", "off"])).optional(),
});
const counts = kv.typed("count:", z.object({ n: z.number() }));
const files = storage.scope({ prefix: "f/", metadata: z.object({ n: z.number() }) });
cron("tidy", "@daily", () => ({ state: "ok" }), { result: z.object({ state: z.literal("ok") }) });

app.get("/", validate("query", z.object({ n: z.number() })), async (c) => {
  const { n } = c.req.valid("query");
  await counts.put("a", { n });
  await files.put("a", "[1]", { metadata: { n } });
  const file = await files.get("a");
  const refusal = await counts.put("a", { n: "x" as never }).catch((error) => error.code);
  return c.json([
    config.RETRIES satisfies number,
    (await counts.get("a"))?.n satisfies number | undefined,
    file?.metadata.n satisfies number | undefined,
    (await file?.json(z.array(z.number()))) satisfies number[] | undefined,
    refusal,
  ]);
});
app.get("/v4", validate("query", z4.object({ n: z4.number() })), (c) => c.json(c.req.valid("query").n));
`;
const ANSWER = [3, 7, 7, [1], "KV_VALUE_INVALID"];

let project: TestProject;

// A copy rather than a link, so that flingkit itself finds no zod but 3.25.
beforeAll(() => {
  project = new TestProject(
    {
      "src/index.ts": APP,
      "fling.config.ts": `import { defineConfig } from "flingkit/config";
        export default defineConfig({ name: "old-zod", url: process.env.APP_URL });`,
    },
    { linked: false },
  );
  for (const name of readdirSync(join(REPO, "node_modules"))) {
    if (name !== "zod" && !name.startsWith(".")) project.link(name);
  }
  project.link("zod", join(REPO, "node_modules/zod3"));
  for (const name of ["bin", "dist", "package.json"]) {
    cpSync(join(REPO, name), project.path("node_modules/flingkit", name), { recursive: true });
  }
  project.spawnFling = (args, options) =>
    project.spawn(process.execPath, ["node_modules/flingkit/bin/fling.js", ...args], options);
});

test("the server runs, with typed secrets, KV and storage", async () => {
  const server = await project.serve();
  expect(await (await server.fetch("/?n=7")).json()).toEqual(ANSWER);
  expect(await (await server.fetch("/v4?n=7")).json()).toBe(7);
  expect(await (await server.fetch("/?n=x")).json()).toMatchObject({ fields: [{ field: "n" }] });
  await server.stop();
  expect(await project.fling(["cron", "trigger", "tidy"])).toMatchObject({ code: 0 });
});

test("the Worker builds and runs", async () => {
  expect(await project.fling(["push", "--dry-run"])).toMatchObject({ code: 0 });
  const worker = await buildAndBoot(project);
  expect(await (await worker.fetch("/?n=7")).json()).toEqual(ANSWER);
});

test("a bad setting is named, and a bad secret is not quoted", async () => {
  const setting = await project.fling(["build"], { env: { APP_URL: "ftp://example.com" } });
  expect([setting.code, setting.stderr]).toEqual([1, expect.stringContaining("url: Invalid URL")]);
  const secret = await project.fling(["start", "--port", "0", "--host", "127.0.0.1"], {
    env: { SWITCH: "HUNTER2" },
  });
  expect([secret.code, secret.stderr]).toEqual([1, expect.stringContaining("SWITCH")]);
  expect(secret.stderr).not.toMatch(/hunter2/i);
});

test("the app is typed by its schemas", async () => {
  const tsc = join(REPO, "node_modules/typescript/bin/tsc");
  const flags = "--noEmit --strict --skipLibCheck --module nodenext --target es2023".split(" ");
  const { code, stdout } = await finished(
    project.spawn(process.execPath, [tsc, ...flags, "src/index.ts"]),
  );
  expect([stdout, code]).toEqual(["", 0]);
});

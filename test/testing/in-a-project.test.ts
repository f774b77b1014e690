import { mkdirSync, readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { appWith } from "../support/apps.js";
import { finished, TestProject } from "../support/project.js";
import { COMPUTED, WASM_APP } from "../support/wasm-app.js";

const REAL_STATE = { ".fling/secrets": "REAL=do-not-read\n" };

test("under vitest, WebAssembly and static files work, and nothing is left or touched", async () => {
  const project = new TestProject({
    ...WASM_APP,
    ...REAL_STATE,
    "public/index.html": "the page",
    "vitest.config.ts": `import { flingkit } from "flingkit/testing";
      export default { plugins: [flingkit()] };`,
    "test/app.test.ts": `import { createTestApp } from "flingkit/testing";
      import { expect, test } from "vitest";
      import "../src";
      test("app", async () => {
        const app = await createTestApp();
        expect(await (await app.request("/compute")).json()).toEqual([${COMPUTED}]);
        expect(await (await app.request("/png")).text()).toContain("PNG");
        expect(await (await app.request("/")).text()).toBe("the page");
      });`,
    "test/forgetful.test.ts": `import { db, secrets, storage } from "flingkit";
      import { expect, test } from "vitest";
      await db.exec("create table t (a)");
      test("no set-up", async () => {
        await storage.put("a", new Uint8Array(1_000_000));
        expect(secrets.has("REAL")).toBe(false);
      });`,
  });
  mkdirSync(project.path("tmp"));
  const vitest = project.spawn(process.execPath, ["node_modules/vitest/vitest.mjs", "run"], {
    env: { TMPDIR: project.path("tmp"), NO_COLOR: "1" },
  });
  expect(await finished(vitest)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("2 passed"),
  });
  expect(readdirSync(project.path(".fling"))).toEqual(["secrets"]);
  expect(readdirSync(project.path("tmp")).join()).not.toContain("flingkit");
});

test("it needs no particular runner, and importing it is enough to protect the state", async () => {
  const project = appWith('migrate("1", "create table t (a)");', {
    ...REAL_STATE,
    "check.ts": `import "./src";
      import { deepEqual } from "node:assert/strict";
      import { test } from "node:test";
      import { db } from "flingkit";
      import { createTestApp } from "flingkit/testing";
      test("no set-up", () => db.exec("insert into t values (1)"));
      test("fresh", async () => {
        await createTestApp();
        deepEqual(await db.prepare("select * from t").raw(), []);
      });`,
  });
  expect(await project.tsx("check.ts")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("pass 2"),
  });
  expect(readdirSync(project.path(".fling"))).toEqual(["secrets"]);
});

import { join } from "node:path";
import { expect, test } from "vitest";
import { appWith } from "../support/apps.js";
import { NODE_24 } from "../support/node24.js";
import { finished, REPO, TestProject } from "../support/project.js";
import { COMPUTED, multiplier, WASM_APP } from "../support/wasm-app.js";
import { buildAndBoot } from "../support/workerd.js";

test("modules compute, and resvg draws the same PNG, under dev, start and workerd", async () => {
  const project = new TestProject(WASM_APP);
  const images = new Set();
  for (const boot of [buildAndBoot, () => project.serve("start"), () => project.serve("dev")]) {
    const server = await boot(project);
    expect(await (await server.fetch("/compute")).json()).toEqual(COMPUTED);
    const png = Buffer.from(await (await server.fetch("/png")).arrayBuffer());
    const header = [png.toString("latin1", 1, 4), png.readUInt32BE(16), png.readUInt32BE(20)];
    expect(header).toEqual(["PNG", 30, 20]);
    images.add(png.toString("hex"));
  }
  expect(images.size).toBe(1);
});

test.skipIf(!NODE_24)("they load through the newer hooks of Node 24", async () => {
  const project = new TestProject(WASM_APP);
  const build = project.spawn(NODE_24, [join(REPO, "bin/fling.js"), "build"]);
  expect(await finished(build)).toMatchObject({ code: 0, stderr: expect.stringMatching(/^Built/) });
});

test("a CommonJS app imports a module too", async () => {
  const project = appWith(
    `import wasm from "./x.wasm";
     app.get("/", (c) => c.json(new WebAssembly.Instance(wasm).exports.compute(6)));`,
    { "package.json": "{}", "src/x.wasm": multiplier(7) },
  );
  expect(await (await (await project.serve()).fetch("/")).json()).toBe(42);
});

test("a file that is not WebAssembly is named", async () => {
  const project = appWith('import wasm from "./x.wasm"; console.log(wasm);', { "src/x.wasm": "<" });
  const { code, stderr } = await project.fling(["build"]);
  expect([code, stderr]).toEqual([1, expect.stringContaining("src/x.wasm is not WebAssembly")]);
  expect(stderr).not.toContain("data:");
});

test("flingkit/wasm types the import", async () => {
  const project = new TestProject({
    "tsconfig.json": JSON.stringify({
      compilerOptions: { module: "Preserve", types: ["flingkit/wasm"], strict: true, noEmit: true },
    }),
    "a.ts": `import wasm from "./x.wasm";
      export const instance: WebAssembly.Instance = await WebAssembly.instantiate(wasm);
      // @ts-expect-error
      wasm.byteLength;`,
  });
  const tsc = project.spawn(process.execPath, [join(REPO, "node_modules/typescript/bin/tsc")]);
  expect(await finished(tsc)).toMatchObject({ code: 0, stdout: "" });
});

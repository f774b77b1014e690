import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { withScratchFolder } from "../../../dist/core/project/scratch.js";
import { REPO, TestProject, tempFolder } from "../../support/project.js";

/** A process that holds a scratch folder and a partial file in `parent`. */
async function holder(parent: string, before = "") {
  const project = new TestProject({
    "hold.js": `
      import { writeFileSync } from "node:fs";
      import { withPartialFile, withScratchFolder } from ${JSON.stringify(`${REPO}dist/core/project/scratch.js`)};
      ${before}
      const parent = process.argv[2];
      await withScratchFolder("test", (folder) => withPartialFile(parent, (partial) => {
        for (const path of [partial, folder + "/file"]) writeFileSync(path, "x");
        console.log("holding");
        return new Promise(() => setInterval(() => {}, 1000));
      }), parent);`,
  });
  const running = project.spawn(process.execPath, ["hold.js", parent]);
  await running.waitFor(/holding/);
  return running;
}

test.each([
  ["SIGHUP", 129],
  ["SIGINT", 130],
  ["SIGTERM", 143],
])("%s leaves nothing behind", async (signal, code) => {
  const parent = tempFolder();
  const running = await holder(parent);
  expect(readdirSync(parent)).toHaveLength(2);
  expect([await running.stop(signal), readdirSync(parent)]).toEqual([code, []]);
});

test("a process that handles a signal itself is left to finish", async () => {
  const parent = tempFolder();
  const drain = `process.once("SIGTERM", () => setTimeout(() => process.exit(7), 20));`;
  const running = await holder(parent, drain);
  expect([await running.stop(), readdirSync(parent)]).toEqual([7, []]);
});

test("what a killed process left is swept, and what a live one holds is not", async () => {
  const parent = tempFolder();
  await holder(parent);
  const held = readdirSync(parent);
  await (await holder(parent)).stop("SIGKILL");
  expect(readdirSync(parent)).toHaveLength(4);
  await withScratchFolder("test", async () => {}, parent);
  expect(readdirSync(parent)).toEqual(held);
});

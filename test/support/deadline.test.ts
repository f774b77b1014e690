import { join } from "node:path";
import { expect, test } from "vitest";
import { eventually, finished, REPO, TestProject } from "./project.js";

test("a test file that spins ends the run, is named, and is not left running", async () => {
  const project = new TestProject({
    "vitest.config.ts": `
      import { Deadline } from ${JSON.stringify(join(REPO, "test/support/deadline.ts"))};
      export default { test: { reporters: [new Deadline({ file: 5, run: 100 })] } };`,
    "spins.test.ts": `
      import { writeFileSync } from "node:fs";
      writeFileSync("pid", String(process.pid));
      for (;;);`,
  });
  const vitest = project.spawn(process.execPath, ["node_modules/vitest/vitest.mjs", "run"]);
  const { code, stderr } = await finished(vitest);
  expect([code, stderr]).toEqual([1, expect.stringContaining("spins.test.ts is stuck")]);
  await eventually(() => expect(() => process.kill(Number(project.read("pid")), 0)).toThrow());
});

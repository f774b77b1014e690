// Each test file on Node gets a state folder of its own, as it gets its own storage in workerd.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect } from "vitest";

const folder = mkdtempSync(join(tmpdir(), "flingkit-state-"));
process.env.FLING_DIR = folder;
afterAll(() => rmSync(folder, { recursive: true, force: true }));

// The suites that hold Node against workerd meet D1's transactions, as `fling dev` and the test kit do.
if (/[\\/]test[\\/](portable|differential)[\\/]/.test(expect.getState().testPath)) {
  const { nodePlatform } = await import("../../dist/platforms/node/host.js");
  nodePlatform().options.rehearses = true;
}

// Each test file on Node gets a state folder of its own, as it gets its own storage in workerd.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll } from "vitest";

const folder = mkdtempSync(join(tmpdir(), "flingkit-state-"));
process.env.FLING_DIR = folder;
afterAll(() => rmSync(folder, { recursive: true, force: true }));

import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { SecretSource } from "../core/platform.js";
import { loadProject, type Project } from "../core/project/project.js";
import { shared } from "../core/runtime/shared.js";
import type { NodePlatformOptions } from "../platforms/node/binding-context.js";
import { connect } from "../platforms/node/host.js";
import { exposeVars, withdrawSecrets } from "../platforms/node/secrets/environment.js";
import { addWorkersGlobals } from "../server/workers/globals.js";

/** Values by name. One that is `undefined` is not set. */
export type SecretValues = Record<string, string | undefined>;

/**
 * The project under test. Loading this module moves the process off the project's own state, so
 * that a test which forgets to make an app cannot harm it.
 */
export const project: Project = shared("testedProject", () => {
  const found = loadProject(process.env.FLING_TEST_PROJECT);
  connect(...sandboxOf(found, {}));
  withdrawSecrets();
  exposeVars(found.config.vars);
  addWorkersGlobals();
  return found;
});

/** The arguments for a platform that shares no state with the project. Its folder is made on first use. */
export function sandboxOf(real: Project, secrets: SecretValues): [Project, NodePlatformOptions] {
  const stateDir = join(scratchFolder(), randomUUID());
  return [
    { ...real, stateDir, dataDir: join(stateDir, "data") },
    // Reads beside one of SQLite's own transactions need a second connection, and so a file.
    {
      inMemory: real.target !== "node",
      isScratch: true,
      durable: false,
      rehearses: true,
      secrets: sourceOf(secrets),
    },
  ];
}

function sourceOf(values: SecretValues): SecretSource {
  return {
    get: (name) => (Object.hasOwn(values, name) ? values[name] : undefined),
    names: () => Object.keys(values).filter((name) => values[name] !== undefined),
    howToSet: "Give a test its secrets with `createTestApp({ secrets: { … } })`.",
  };
}

// Runners kill their workers, so the folder is inherited and the first process removes it.
function scratchFolder(): string {
  if (process.env.FLING_TEST_SCRATCH) return process.env.FLING_TEST_SCRATCH;
  const folder = join(tmpdir(), `flingkit-tests-${randomUUID()}`);
  process.env.FLING_TEST_SCRATCH = folder;
  process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

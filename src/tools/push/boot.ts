import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { codeOf, FlingError, messageOf } from "../../core/errors.js";
import { readManifest } from "../../core/project/project.js";
import { productionName } from "../../core/runtime/invocation.js";
import { findWrangler } from "../../platforms/remote/wrangler.js";
import { LocalWorkerd } from "../workerd/local-workerd.js";
import type { Plan } from "./plan.js";

/** In the build's folder. It holds the fingerprint of the last Worker that passed. */
const PASSED_FILE = ".booted";

/**
 * Starts the built Worker in local workerd on empty data, and fails if it does not migrate and
 * report its health. `deployed` names the secrets that production has, or is taken to have.
 */
export async function bootLocally(
  plan: Plan,
  deployed: readonly string[],
  say: (text: string) => void,
): Promise<void> {
  const { configPath } = plan.build;
  const unknown = deployed.filter((name) => !plan.secrets.values.has(name));
  const placeholders = [...plan.placeholders].filter(([name]) => unknown.includes(name));
  const secrets = [...plan.secrets.values, ...placeholders];
  const passed = join(dirname(configPath), PASSED_FILE);
  const fingerprint = fingerprintOf(plan, secrets);
  if (existsSync(passed) && readFileSync(passed, "utf8") === fingerprint) {
    return say("This same Worker has already started and migrated in local workerd.");
  }

  const workerd = new LocalWorkerd(plan.project.root, dirname(configPath));
  try {
    await workerd.boot({ configPath, secrets, purpose: "trial" });
    writeFileSync(passed, fingerprint);
    say("The Worker started, migrated and was healthy in local workerd.");
  } catch (cause) {
    const problem = messageOf(cause);
    const blamed = secretsToBlame(problem, unknown, plan);
    if (codeOf(cause) === "BOOT_FAILED" && blamed.length === 0) {
      const next =
        "Nothing was deployed. Look into it with `fling dev --workerd`, or push with --no-boot if it fails only here.";
      throw new FlingError("BOOT_FAILED", problem, { next, cause });
    }
    // The failure may be this machine's alone, and the Worker is checked again after the upload.
    const reason =
      blamed.length > 0 ? ` It needs ${blamed.join(", ")}, set only in ${productionName()}.` : "";
    say(`The Worker could not be checked in local workerd.${reason}\n${problem}`);
  } finally {
    await workerd.stop();
  }
}

/** Which of the secrets that only production has may be why the Worker failed here. */
function secretsToBlame(
  problem: string,
  unknown: readonly string[],
  { placeholders }: Plan,
): string[] {
  const unset = /The secret (\w+) is not set/.exec(problem)?.[1];
  if (unset) return unknown.filter((name) => name === unset);
  if (problem.includes("Disallowed operation called within global scope")) return [];
  return unknown.filter((name) => placeholders.has(name) || problem.includes(name));
}

/** It covers the names of secrets but not their values, which could be guessed from a hash. */
function fingerprintOf({ project, build }: Plan, secrets: readonly [string, string][]): string {
  const wrangler = readManifest(join(findWrangler(project), "../.."))?.version;
  const parts = [build.digest, build.config, wrangler, secrets.map(([name]) => name)];
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex");
}

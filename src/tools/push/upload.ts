import {
  closeSync,
  existsSync,
  openSync,
  readFileSync,
  rmSync,
  writeFileSync,
  writeSync,
} from "node:fs";
import { dirname, join, resolve } from "node:path";
import { entriesAt } from "../../core/config/wrangler.js";
import { FlingError } from "../../core/errors.js";
import { withScratchFolder } from "../../core/project/scratch.js";
import { RELEASE_BINDING } from "../../modules/tickets/ticket.js";
import type { WorkerInfo } from "../../platforms/remote/api/shapes.js";
import type { Deployment } from "../../platforms/remote/deployment.js";
import type { Production } from "../../platforms/remote/production.js";
import { runWrangler } from "../../platforms/remote/wrangler.js";
import { wranglerConfig } from "../build/wrangler-config.js";
import type { Plan } from "./plan.js";

/** Makes the build, its assets, its triggers and these secrets live. Gives the version's id. */
export function uploadWorker(
  plan: Plan,
  production: Production,
  { release, secrets }: { release: string; secrets: ReadonlyMap<string, string> },
): Promise<string> {
  return withScratchFolder("push", async (folder) => {
    const [config, output] = [join(folder, "wrangler.json"), join(folder, "output.json")];
    writeFileSync(config, JSON.stringify(configFor(plan, production.deployment, release)));
    const file = writeSecrets(folder, secrets);
    try {
      await runWrangler(plan.project, ["deploy", "--config", config, "--secrets-file", file.path], {
        env: { ...production.wranglerEnv, WRANGLER_OUTPUT_FILE_PATH: output },
        stdin: file.descriptor,
      });
    } finally {
      if (file.descriptor !== undefined) closeSync(file.descriptor);
    }
    const reports = existsSync(output) ? readFileSync(output, "utf8").trim().split("\n") : [];
    const report = reports.map((line) => JSON.parse(line)).find(({ type }) => type === "deploy");
    if (report?.version_id) return report.version_id;
    // wrangler's launcher exits with 0 when wrangler is killed.
    throw new FlingError("WRANGLER_FAILED", "`wrangler deploy` ended before it had finished.");
  });
}

/** The build's config with every id in place, so that wrangler creates and adopts nothing itself. */
function configFor({ project, build }: Plan, deployment: Deployment, release: string): object {
  const { configPath } = build;
  const config = wranglerConfig(project, build.usage, build.config.assets, deployment);
  const inBuild = (path: string): string => resolve(dirname(configPath), path);
  return {
    ...config,
    main: inBuild(config.main),
    assets: config.assets && { ...config.assets, directory: inBuild(config.assets.directory) },
    workers_dev: true,
    // A preview would keep old code reachable, on the live data.
    preview_urls: false,
    vars: { ...config.vars, [RELEASE_BINDING]: { id: release } },
  };
}

/**
 * wrangler takes secrets only as a file. This one loses its name before it gets its content, so not
 * even a killed push leaves it behind. Windows cannot pass such a file on.
 */
function writeSecrets(
  folder: string,
  secrets: ReadonlyMap<string, string>,
): { path: string; descriptor?: number } {
  const path = join(folder, "secrets.json");
  const json = JSON.stringify(Object.fromEntries(secrets));
  if (process.platform === "win32") {
    writeFileSync(path, json);
    return { path };
  }
  const descriptor = openSync(path, "w+", 0o600);
  rmSync(path);
  writeSync(descriptor, json, 0);
  return { path: "/dev/stdin", descriptor };
}

/** The Durable Objects that wrangler's own `migrations` would delete with this upload. */
export async function droppedClasses({ project, deployment, api }: Production): Promise<string[]> {
  const steps = entriesAt(project.config.cloudflare?.wrangler, "migrations");
  if (!steps.some((step) => step.deleted_classes)) return [];
  // This listing has no pages, and is where wrangler looks too.
  const workers = await api.call<WorkerInfo[]>("/workers/scripts");
  const applied = workers.find(({ id }) => id === deployment.worker)?.migration_tag;
  if (!applied) return [];
  // With a tag that it does not find, wrangler applies them all.
  return steps
    .slice(steps.findIndex(({ tag }) => tag === applied) + 1)
    .flatMap(({ deleted_classes }) => deleted_classes ?? [])
    .map((name) => `every Durable Object of the class ${name}`);
}

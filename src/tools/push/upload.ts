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
import type { ClassInfo, WorkerInfo } from "../../platforms/remote/api/shapes.js";
import type { Deployment } from "../../platforms/remote/deployment.js";
import type { Production } from "../../platforms/remote/production.js";
import { runWrangler } from "../../platforms/remote/wrangler.js";
import { wranglerConfig } from "../build/wrangler-config.js";
import type { Plan } from "./plan.js";

interface Upload {
  readonly release: string;
  readonly secrets: ReadonlyMap<string, string>;
  readonly isWorkersDev: boolean;
  /** Whether any migration is pending. */
  readonly isMigrating: boolean;
  readonly signal: AbortSignal;
}

/** Makes the build, its assets, its triggers and these secrets live. Gives the version's id. */
export function uploadWorker(plan: Plan, production: Production, upload: Upload): Promise<string> {
  const deploy = async (folder: string): Promise<string> => {
    const [config, output] = [join(folder, "wrangler.json"), join(folder, "output.json")];
    writeFileSync(config, JSON.stringify(configFor(plan, production.deployment, upload)));
    const file = writeSecrets(folder, upload.secrets);
    try {
      await runWrangler(plan.project, ["deploy", "--config", config, "--secrets-file", file.path], {
        env: { ...production.wranglerEnv, WRANGLER_OUTPUT_FILE_PATH: output },
        stdin: file.descriptor,
        signal: upload.signal,
      });
    } finally {
      if (file.descriptor !== undefined) closeSync(file.descriptor);
    }
    const reports = existsSync(output) ? readFileSync(output, "utf8").trim().split("\n") : [];
    const report = reports.map((line) => JSON.parse(line)).find(({ type }) => type === "deploy");
    // wrangler's launcher exits with 0 when wrangler is killed.
    if (!report?.version_id)
      throw new FlingError("WRANGLER_FAILED", "`wrangler deploy` ended before it had finished.");
    if (report.worker_name === plan.worker) return report.version_id;
    throw new FlingError(
      "WRANGLER_FAILED",
      `wrangler deployed the Worker ${report.worker_name} in place of ${plan.worker}. It has this app's data and secrets, so delete it or roll it back.`,
    );
  };
  // Inside the project, since wrangler chooses a login profile by the folder of its config.
  return withScratchFolder("push", deploy, join(plan.project.root, ".fling"));
}

/** The build's config with every id in place, so that wrangler creates and adopts nothing itself. */
function configFor(
  { project, build, queues }: Plan,
  deployment: Deployment,
  { release, isWorkersDev, isMigrating }: Upload,
): object {
  const { configPath } = build;
  const created = queues.filter(({ feature }) => deployment.queues?.[feature]?.id);
  const config = wranglerConfig(project, build.usage, build.config.assets, deployment, created);
  const inBuild = (path: string): string => resolve(dirname(configPath), path);
  const passed = project.config.cloudflare?.wrangler;
  const [objects] = entriesAt(passed, "durable_objects");
  // By default a busy Durable Object keeps its old code for five minutes, which would meet the new schema.
  const updateAtOnce = isMigrating &&
    (objects || passed?.exports || passed?.migrations) && {
      durable_objects: { bindings: [], code_update_strategy: { mode: "immediate" }, ...objects },
    };
  return {
    ...config,
    ...updateAtOnce,
    main: inBuild(config.main),
    assets: config.assets && { ...config.assets, directory: inBuild(config.assets.directory) },
    workers_dev: isWorkersDev,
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

/** The Durable Objects that wrangler's own settings would delete with this upload. */
export async function droppedClasses(production: Production): Promise<string[]> {
  const names = [...(await deletedBySteps(production)), ...(await deletedByExports(production))];
  return names.map((name) => `every Durable Object of the class ${name}`);
}

async function deletedBySteps({ project, deployment, api }: Production): Promise<unknown[]> {
  const steps = entriesAt(project.config.cloudflare?.wrangler, "migrations");
  if (!steps.some((step) => step.deleted_classes)) return [];
  // This listing has no pages, and is where wrangler looks too.
  const workers = await api.call<WorkerInfo[]>("/workers/scripts");
  const worker = workers.find(({ id }) => id === deployment.worker);
  if (!worker) return [];
  // With a tag that it does not find, wrangler applies them all.
  return steps
    .slice(steps.findIndex(({ tag }) => tag === worker.migration_tag) + 1)
    .flatMap(({ deleted_classes }) => deleted_classes ?? []);
}

async function deletedByExports({ project, deployment, api }: Production): Promise<string[]> {
  const [exported = {}] = entriesAt(project.config.cloudflare?.wrangler, "exports");
  const names = Object.keys(exported).filter((name) => Object(exported[name]).state === "deleted");
  if (names.length === 0) return [];
  // Such an entry may stay in the config long after its class has gone.
  const classes = await api.list<ClassInfo>("/workers/durable_objects/namespaces");
  return names.filter((name) =>
    classes.some((each) => each.script === deployment.worker && each.class === name),
  );
}

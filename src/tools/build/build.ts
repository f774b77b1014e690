import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { FlingError } from "../../core/errors.js";
import { environmentDir, type Project } from "../../core/project/project.js";
import { ensureStateFolder } from "../../core/project/state-folder.js";
import { neededTriggers } from "../../platforms/node/features.js";
import { checkDeployedNames, type DeploymentRecord } from "../../platforms/remote/deployment.js";
import { loadApp } from "../../server/loader/load-app.js";
import { readConfiguredTables } from "../../server/schema/drizzle-config.js";
import { bundle } from "./bundle.js";
import { checkWranglerSettings } from "./check-wrangler.js";
import { detectUsage, readEmbedded, type Usage } from "./manifest.js";
import { stageAssets } from "./stage-assets.js";
import { featureQueues, type WranglerConfig, wranglerConfig } from "./wrangler-config.js";

export interface Build {
  readonly configPath: string;
  readonly config: WranglerConfig;
  readonly usage: Usage;
  /** The files that put code into the Worker. */
  readonly sources: readonly string[];
  /** Changes when the code does. */
  readonly digest: string;
  readonly bytes: number;
  readonly gzipBytes: number;
}

export interface BuildOptions {
  readonly folder?: string;
  /** The Worker and the resources that the app has on Cloudflare. */
  readonly record?: DeploymentRecord | undefined;
  /** Runs before anything is written, so that an app which it refuses leaves no Worker to deploy. */
  check?(): Promise<void>;
}

/** Loads the app, and writes its Worker and wrangler.json to a folder in `.fling`. */
export async function buildWorker(
  project: Project,
  { folder = "build", record, check }: BuildOptions = {},
): Promise<Build> {
  if (project.target === "node") {
    throw new FlingError("TARGET_IS_NODE", 'An app with target: "node" cannot run on Cloudflare.', {
      next: "Serve it with `fling start`, or remove `target` from fling.config.ts.",
    });
  }
  checkDeployedNames(project, record);
  await withInertGlobals(() => loadApp(project));
  checkWranglerSettings(project);
  ensureStateFolder(project);
  const outDir = join(environmentDir(project), folder);
  const owners = [...neededTriggers(), ...featureQueues(project, record)];
  const embedded = {
    ...readEmbedded(project),
    owners,
    tables: await readConfiguredTables(project.root),
  };
  const { files, sources } = await bundle(project, embedded, outDir);
  await check?.();
  const usage = detectUsage(project, sources);
  const config = wranglerConfig(project, usage, stageAssets(project, `${folder}-assets`), record);
  const configPath = join(outDir, "wrangler.json");

  clear(outDir);
  for (const { path, contents } of files) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, contents);
  }
  writeFileSync(configPath, `${JSON.stringify(config, null, 2)}\n`);

  const all = Buffer.concat(files.map((file) => file.contents));
  const digest = createHash("sha256").update(all).digest("hex");
  return {
    configPath,
    config,
    usage,
    sources,
    digest,
    bytes: all.length,
    gzipBytes: gzipSync(all).length,
  };
}

// Dot files stay: `wrangler dev` keeps its local data and its .dev.vars beside the config.
function clear(folder: string): void {
  mkdirSync(folder, { recursive: true });
  for (const name of readdirSync(folder)) {
    if (!name.startsWith(".")) rmSync(join(folder, name), { recursive: true });
  }
}

/** What an app may construct as it loads, in a Worker. */
const WORKERS_ONLY_CLASSES = ["HTMLRewriter", "URLPattern"];

/** Returns itself from any call, construction or property. */
const inert: object = new Proxy(Object, {
  get: (target, key) =>
    key === "prototype" ? target.prototype : key === "then" ? undefined : inert,
  apply: () => inert,
  construct: () => inert,
});

/** A build imports the app on Node only to read what it registers, which needs none of these to work. */
async function withInertGlobals(load: () => Promise<void>): Promise<void> {
  const missing = WORKERS_ONLY_CLASSES.filter((name) => !(name in globalThis));
  for (const name of missing) Reflect.set(globalThis, name, inert);
  try {
    await load();
  } finally {
    for (const name of missing) {
      if (Reflect.get(globalThis, name) === inert) Reflect.deleteProperty(globalThis, name);
    }
  }
}

import { join, relative } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { causeChain, FlingError } from "../../core/errors.js";
import { PACKAGE_ROOT } from "../../core/project/paths.js";
import { type Project, requireEntry } from "../../core/project/project.js";
import { safeMessage, stackFrames } from "../../core/runtime/describe-error.js";
import { runtime } from "../../core/runtime/host.js";
import { withdrawSecrets } from "../../platforms/node/secrets/environment.js";
import { loadExports } from "../entry/entry.js";
import { maskConsole } from "../logs/capture.js";
import { readConfiguredTables } from "../schema/drizzle-config.js";
import { prepareForApp } from "../workers/prepare.js";
import { registerModuleHooks } from "./module-hooks.js";
import { Tsconfigs } from "./tsconfig.js";

/** Imports the app's entry, which registers its routes, migrations and jobs, or exports them. */
export async function loadApp(project: Project): Promise<void> {
  const entry = requireEntry(project);
  await enableTypeScript(project.root);
  maskConsole();
  runtime.configuredTables = () => readConfiguredTables(project.root);
  // Secrets are in `process.env` only during the import, unless the caller put them there:
  // `push` must not use the app's tokens.
  const exposed = prepareForApp(project);

  // A query that the entry does not await would otherwise fail out of sight.
  const failures: unknown[] = [];
  const remember = (error: unknown): void => void failures.push(error);
  process.on("unhandledRejection", remember);
  runtime.importing = true;
  try {
    await import(pathToFileURL(entry).href)
      .then((module) => loadExports(project, module))
      .catch(remember);
    await nextTurn();
  } finally {
    runtime.importing = false;
    withdrawSecrets(exposed);
    process.off("unhandledRejection", remember);
  }
  if (failures.length > 0) throw loadFailure(relative(project.root, entry), failures[0]);
}

let enabled: Promise<void> | undefined;

/** Lets this process import the project's TypeScript. `onImport` hears of each file that it reads. */
export function enableTypeScript(root: string, onImport?: (file: string) => void): Promise<void> {
  enabled ??= (async () => {
    // Loaded first, since every module imported after tsx's hooks takes a trip to their thread.
    await import("../../platforms/node/main.js");
    const { mainPath } = new Tsconfigs(root);
    if (mainPath) process.env.TSX_TSCONFIG_PATH = mainPath;
    const [esm, cjs] = await Promise.all([import("tsx/esm/api"), import("tsx/cjs/api")]);
    process.setSourceMapsEnabled(true);
    cjs.register();
    esm.register();
    registerModuleHooks(root, onImport);
  })();
  return enabled;
}

function loadFailure(entry: string, thrown: unknown): FlingError {
  const chain = causeChain(thrown);
  const ours = chain.find((link) => link instanceof FlingError) as FlingError | undefined;
  const error = ours ?? chain[0] ?? new Error(String(thrown));
  const frames = [error, ...chain].map(appFrames).find((each) => each.length > 0) ?? [];
  const problem = ours ? ours.message : `${error.name}: ${safeMessage(error)}`;
  const text = [`Cannot load ${entry}.`, problem, ...frames].join("\n");
  return new FlingError(ours?.code ?? "APP_LOAD_FAILED", text, { cause: thrown });
}

/** The frames of a stack that lie in the app's own code. */
function appFrames(error: Error): string[] {
  const foreign = ["node_modules", "node:", "data:", "(<anonymous>)", join(PACKAGE_ROOT, "dist")];
  return stackFrames(error).filter((frame) => !foreign.some((part) => frame.includes(part)));
}

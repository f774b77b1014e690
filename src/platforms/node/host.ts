import { loadProject, type Project } from "../../core/project/project.js";
import { type Host, type MigrationFile, runtime } from "../../core/runtime/host.js";
import { perInvocation } from "../../core/runtime/invocation.js";
import type { NodePlatformOptions } from "./binding-context.js";
import { installCaches } from "./cache/cache.js";
import { readMigrationFiles } from "./migrations/files.js";
import { guardNames } from "./names/check.js";
import { NodePlatform } from "./platform.js";

const current = perInvocation<{ platform?: NodePlatform }>("nodeHost", () => ({}));

const nodeHost: Host = {
  platform: nodePlatform,
  readMigrations: (path): MigrationFile[] => readMigrationFiles(nodePlatform().project.root, path),
};

/** The process's platform: the one last connected, else that of the surrounding project. */
export function nodePlatform(): NodePlatform {
  const state = current();
  state.platform ??= guarded(loadProject());
  return state.platform;
}

/** Lets `db` and the rest find the project by themselves, when they are first used. */
export function connectByDefault(): void {
  runtime.host ??= nodeHost;
  installCaches();
}

/** Points `db` and the rest at a project's local state. */
export function connect(project: Project, options?: NodePlatformOptions): NodePlatform {
  const platform = guarded(project, options);
  current().platform = platform;
  runtime.host = nodeHost;
  installCaches();
  return platform;
}

function guarded(project: Project, options?: NodePlatformOptions): NodePlatform {
  const beforeOpen = options?.inMemory ? undefined : guardNames(project);
  return new NodePlatform(project, { ...options, beforeOpen });
}

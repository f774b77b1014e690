import { Option } from "commander";
import type { Platform } from "../core/platform.js";
import { atEnd } from "../core/project/io.js";
import { findEntry, loadProject, type Project } from "../core/project/project.js";
import { currentInvocation } from "../core/runtime/invocation.js";
import { connect } from "../platforms/node/host.js";
import { exposeSettings } from "../platforms/node/secrets/environment.js";
import type { Production } from "../platforms/remote/production.js";
import { assertNoLookalike } from "./environment.js";
import { warnIfNotOwner } from "./other-user.js";

export interface PlatformFlags {
  prod?: boolean;
}

export interface Workspace {
  readonly project: Project;
  readonly platform: Platform;
  /** With `--prod`, the platform again, for what only Cloudflare has. */
  readonly production?: Production;
}

export function prodOption(): Option {
  return new Option("--prod", "act on the app deployed to Cloudflare");
}

/** The project, as the environment that `--env` names sees it. */
export function openProject({ prod }: PlatformFlags): Project {
  const project = loadProject(undefined, currentInvocation().environment);
  if (prod) assertChosen(project);
  return project;
}

/** For a command that goes on to reach Cloudflare. */
export function assertChosen({ config }: Project): void {
  if (config.environments) assertNoLookalike();
}

/**
 * Connects `db` and the rest to the data that a command should act on. With `app`, the entry is
 * imported too, for a command that needs what it registers.
 */
export async function openWorkspace(
  flags: PlatformFlags,
  app?: "required" | "optional",
): Promise<Workspace> {
  const project = openProject(flags);
  if (!flags.prod) warnIfNotOwner(project);
  const platform = connect(project);
  // Closing folds the write-ahead log into the database's file, so that the file is whole by itself.
  atEnd(() => platform.close());
  const remote = flags.prod ? await import("../platforms/remote/production.js") : undefined;
  const production = await remote?.connectProduction(project, platform);
  if (app === "required" || (app === "optional" && findEntry(project))) {
    // A job or a migration may go on to run here.
    if (!production) exposeSettings(platform);
    // Many commands never need it, and it brings most of the server with it.
    const { loadApp } = await import("../server/loader/load-app.js");
    await loadApp(project);
  }
  return { project, platform: production ?? platform, production };
}

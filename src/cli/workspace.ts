// Opens what a command acts on: the project, and its local or deployed data.

import { existsSync, statSync } from "node:fs";
import { Option } from "commander";
import { type Binding, type BindingKind, KIND_NOUNS } from "../core/bindings/names.js";
import type { Platform } from "../core/platform.js";
import { projectOf } from "../core/project/binding-folders.js";
import { atEnd } from "../core/project/io.js";
import { findEntry, loadProject, type Project } from "../core/project/project.js";
import { currentInvocation } from "../core/runtime/invocation.js";
import { connect } from "../platforms/node/host.js";
import { checkLocalNames } from "../platforms/node/names/check.js";
import { exposeSettings } from "../platforms/node/secrets/environment.js";
import type { Production } from "../platforms/remote/production.js";
import { onlyOne } from "./arguments.js";
import { assertNoIgnoredVariable } from "./environment.js";
import { say } from "./output.js";

export interface PlatformFlags {
  prod?: boolean;
}

export interface Workspace {
  readonly project: Project;
  readonly platform: Platform;
  /** With `--prod`: the same object as `platform`, with the methods that only Cloudflare has. */
  readonly production?: Production;
}

export function prodOption(): Option {
  return new Option("--prod", "act on the app deployed to Cloudflare");
}

/** The project, as the environment that `--env` names sees it. */
export function openProject({ prod }: PlatformFlags): Project {
  const project = loadProject(undefined, currentInvocation().environment);
  if (prod) assertEnvironmentIsClear(project);
  return project;
}

/** Call it before reaching Cloudflare, so that a command cannot act on the wrong environment. */
export function assertEnvironmentIsClear({ config }: Project): void {
  if (config.environments) assertNoIgnoredVariable();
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
    // A job or a migration that runs here may read them from `process.env`.
    if (!production) exposeSettings(platform);
    // Imported late, since it loads most of the server and many commands never need it.
    const { loadApp } = await import("../server/loader/load-app.js");
    await loadApp(project);
  }
  return { project, platform: production ?? platform, production };
}

export interface BindingFlags extends PlatformFlags {
  binding?: string;
}

/** A workspace whose project and platform stand for one database or bucket. */
export interface ResourceWorkspace extends Workspace {
  readonly binding: Binding;
  /** For messages: a space and the resource's name, if the app has others of its kind. */
  readonly which: string;
}

export function bindingOption(kind: BindingKind, byDefault = "the first"): Option {
  const help = `the ${KIND_NOUNS[kind]}, by its name in \`bindings\`; default: ${byDefault}`;
  return new Option("--binding <name>", help).argParser(onlyOne(KIND_NOUNS[kind]));
}

/** Like `openWorkspace`, for a command that reads or writes the app's resources. */
export async function openData(
  ...[flags, app]: Parameters<typeof openWorkspace>
): Promise<Workspace> {
  const workspace = await openWorkspace(flags, app);
  if (!workspace.production) checkLocalNames(workspace.project);
  return workspace;
}

/** Opens the resource that `--binding` names, or else the first of its kind. */
export async function openResource(
  kind: BindingKind,
  flags: BindingFlags,
  app?: "required" | "optional",
): Promise<ResourceWorkspace> {
  return chooseResource(await openData(flags, app), kind, flags);
}

export function chooseResource(
  workspace: Workspace,
  kind: BindingKind,
  flags: BindingFlags,
): ResourceWorkspace {
  const { bindings } = workspace.platform;
  if (flags.binding === undefined) bindings.assertDeclared(kind);
  return narrow(workspace, bindings.require(flags.binding ?? bindings.first(kind).name, kind));
}

export function narrow(
  { project, platform, production }: Workspace,
  binding: Binding,
): ResourceWorkspace {
  return {
    project: projectOf(project, binding),
    platform: platform.named(binding.name),
    production: production?.named(binding.name),
    binding,
    which: platform.bindings.ofKind(binding.kind).length > 1 ? ` ${binding.name}` : "",
  };
}

/** Under `sudo` a command succeeds, and the server later fails on the files that it created. */
function warnIfNotOwner({ dataDir }: Project): void {
  if (process.getuid?.() !== 0 || !existsSync(dataDir)) return;
  const { uid, gid } = statSync(dataDir);
  if (uid === 0) return;
  say(
    `Warning: ${dataDir} belongs to user ${uid}, who cannot write to what root creates there. Run fling as that user, or afterwards use \`chown -R ${uid}:${gid}\` on the folder.`,
  );
}

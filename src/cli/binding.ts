import { Option } from "commander";
import { type Binding, type BindingKind, KIND_NOUNS } from "../core/bindings/names.js";
import { projectOf } from "../core/project/binding-folders.js";
import { settleNames } from "../platforms/node/names/settle.js";
import { onlyOne } from "./arguments.js";
import { openWorkspace, type PlatformFlags, type Workspace } from "./platform.js";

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
  if (!workspace.production) settleNames(workspace.project);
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

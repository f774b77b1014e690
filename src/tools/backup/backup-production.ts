import { createReadStream } from "node:fs";
import { join } from "node:path";
import {
  BINDING_KINDS,
  type Binding,
  type BindingKind,
  describeBinding,
  isSameResource,
} from "../../core/bindings/names.js";
import { entriesAt } from "../../core/config/wrangler.js";
import type { Project } from "../../core/project/project.js";
import { withScratchFolder } from "../../core/project/scratch.js";
import { envFlag } from "../../core/runtime/invocation.js";
import {
  deploymentFile,
  recordedResources,
  resourceOf,
} from "../../platforms/remote/deployment.js";
import { RESOURCE_OF } from "../../platforms/remote/names.js";
import { Production } from "../../platforms/remote/production.js";
import { downloadDump, tornExport } from "../dump/production/export.js";
import { originOf } from "./origin.js";
import { bucketObjects, kvValues } from "./stores.js";
import type { BackupSource, ResourceSource } from "./write.js";

/**
 * The deployed app with just the further resources that exist, whatever the config lists: one whose
 * name was removed still has its data.
 */
export function asDeployed(production: Production): Production {
  const { project, deployment, bindings, secrets } = production;
  const known = [...bindings.all, ...recordedResources(deployment).map(({ binding }) => binding)];
  const namesOf = (kind: BindingKind): string[] =>
    [
      known.find((each) => each.kind === kind && each.isFirst)?.name ?? [],
      ...Object.entries(deployment.bindings ?? {}).flatMap(([name, resources]) =>
        resources[RESOURCE_OF[kind]]?.id ? name : [],
      ),
    ].flat();
  const names = Object.fromEntries(BINDING_KINDS.map((kind) => [kind, namesOf(kind)]));
  const config = { ...project.config, bindings: names };
  return new Production({ ...project, config }, production, deployment, secrets);
}

/** Calls `use` with the data of a deployed app. Objects and KV are read as they are saved. */
export function withProductionData(
  production: Production,
  use: (source: BackupSource) => Promise<void>,
  only?: readonly Binding[],
): Promise<void> {
  const { project } = production;
  const app = asDeployed(production);
  const unreached = findUnreached(production);
  // Saved as empty, such a resource would be emptied by a restore.
  const bindings =
    only ??
    app.bindings.all.filter((binding) => !unreached.some((each) => isSameResource(each, binding)));
  const inFolder = async (folder: string): Promise<void> => {
    const resources: ResourceSource[] = [];
    let torn: Binding | undefined;
    for (const binding of bindings) {
      const own = app.named(binding.name);
      if (binding.kind === "d1") {
        const file = join(folder, `${resources.length}.sql`);
        if (!(await downloadDump(own, file))) torn ??= binding;
        resources.push({ binding, dump: createReadStream(file, "utf8") });
      } else if (!own.has(RESOURCE_OF[binding.kind])) resources.push({ binding });
      else if (binding.kind === "kv") resources.push({ binding, values: kvValues(own.KV) });
      else resources.push({ binding, objects: () => bucketObjects(own.BUCKET) });
    }
    // Even a torn copy is saved, since it may be the only one there will be.
    await use({ origin: originOf(project), resources, warnings: describeGaps(project, unreached) });
    if (torn) throw tornExport(torn.name);
  };
  return withScratchFolder("export", inFolder, project.stateDir);
}

/** The resources that the config lists, and the deployment file has no id for. */
function findUnreached({ project, deployment, bindings }: Production): Binding[] {
  // With nothing to save, the backup goes on to fail for want of its database.
  if (!recordedResources(deployment).some(({ resource }) => resource.id)) return [];
  return bindings.all
    .filter(({ kind }) => kind === "d1" || project.config.bindings?.[kind])
    .filter((binding) => !resourceOf(deployment, binding)?.id);
}

function describeGaps(project: Project, unreached: readonly Binding[]): string[] {
  const gaps: string[] = [];
  if (unreached.length > 0) {
    const names = new Intl.ListFormat("en-GB").format(unreached.map(describeBinding));
    gaps.push(
      `It lacks ${names}, which ${deploymentFile(project)} does not lead to. \`fling push${envFlag()}\` finds or creates each resource.`,
    );
  }
  if (entriesAt(project.config.cloudflare?.wrangler, "durable_objects", "bindings").length > 0)
    gaps.push("It lacks what the app's Durable Objects have stored.");
  return gaps;
}

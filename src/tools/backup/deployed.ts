import {
  BINDING_KINDS,
  type Binding,
  type BindingKind,
  describeBinding,
  isSameResource,
} from "../../core/bindings/names.js";
import { entriesAt } from "../../core/config/wrangler.js";
import type { Project } from "../../core/project/project.js";
import { envFlag } from "../../core/runtime/invocation.js";
import {
  deploymentFile,
  recordedResources,
  resourceOf,
} from "../../platforms/remote/deployment.js";
import { RESOURCE_OF } from "../../platforms/remote/names.js";
import { Production } from "../../platforms/remote/production.js";
import { withProductionDump } from "../dump/production/export.js";
import { bucketObjects, kvValues } from "./sources.js";
import { type Lender, withEach } from "./with-each.js";
import type { BackupSource, ResourceSource } from "./write.js";

/**
 * The deployed app with just the further resources that exist, whatever the config lists: one whose
 * name was removed still has its data.
 */
export function asDeployed(production: Production): Production {
  const { project, deployment, bindings, secrets } = production;
  const namesOf = (kind: BindingKind): string[] => [
    bindings.first(kind).name,
    ...Object.entries(deployment.bindings ?? {}).flatMap(([name, resources]) =>
      resources[RESOURCE_OF[kind]]?.id ? name : [],
    ),
  ];
  const names = Object.fromEntries(BINDING_KINDS.map((kind) => [kind, namesOf(kind)]));
  const config = { ...project.config, bindings: names };
  return new Production({ ...project, config }, production, deployment, secrets);
}

/** Lends `use` all the data of a deployed app. Each resource is read as it goes. */
export function withProductionData(
  production: Production,
  use: (source: BackupSource) => Promise<void>,
): Promise<void> {
  const app = asDeployed(production);
  const unreached = findUnreached(production);
  // Saved as empty, such a resource would be emptied by a restore.
  const lenders = app.bindings.all
    .filter((binding) => !unreached.some((each) => isSameResource(each, binding)))
    .map((binding) => lenderOf(app.named(binding.name), binding));
  const warnings = describeGaps(production.project, unreached);
  return withEach(lenders, (resources) => use({ resources, warnings }));
}

/** What the app expects to have, and the record does not lead to. */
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

function lenderOf(production: Production, binding: Binding): Lender<ResourceSource> {
  return (use) => {
    if (binding.kind === "d1")
      return withProductionDump(production, (dump) => use({ binding, dump }), binding.name);
    if (!production.has(RESOURCE_OF[binding.kind])) return use({ binding });
    return binding.kind === "r2"
      ? use({ binding, objects: bucketObjects(production.BUCKET) })
      : use({ binding, values: kvValues(production.KV) });
  };
}

import { BINDING_KINDS, type Binding, type BindingKind } from "../../core/bindings/names.js";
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
  const lenders = app.bindings.all.map((binding) => lenderOf(app.named(binding.name), binding));
  return withEach(lenders, (resources) => use({ resources }));
}

function lenderOf(production: Production, binding: Binding): Lender<ResourceSource> {
  const name = binding.isFirst ? undefined : binding.name;
  return (use) => {
    if (binding.kind === "d1")
      return withProductionDump(production, (dump) => use({ binding, dump }), name);
    if (!production.has(RESOURCE_OF[binding.kind])) return use({ binding });
    return binding.kind === "r2"
      ? use({ binding, objects: bucketObjects(production.BUCKET) })
      : use({ binding, values: kvValues(production.KV) });
  };
}

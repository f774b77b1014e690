import { checkNames } from "../../core/bindings/check-names.js";
import {
  BINDING_KINDS,
  type Binding,
  BindingList,
  DEFAULT_NAMES,
} from "../../core/bindings/names.js";
import type { Project } from "../../core/project/project.js";
import { RESOURCE_OF, resourceNameOf, type StoreKind, workerName } from "./names.js";

/** It has no id if the push that was to create it was interrupted, or a wrangler config gave none. */
export interface Resource {
  name: string;
  id?: string | undefined;
  /** For the first of a kind, its name in the config, unless that is the default one. */
  binding?: string | undefined;
}

type Resources = { [Kind in StoreKind]?: Resource };

/** Where an app lives on Cloudflare. It holds nothing secret, and belongs in git. */
export interface DeploymentRecord extends Resources {
  /** An app that came from wrangler may have none until its first push. */
  account?: string | undefined;
  environment?: string | undefined;
  worker: string;
  /** The name that flingkit would have given the Worker, if it has adopted one of another. */
  app?: string | undefined;
  /** Whether it was a push that turned D1's replicas on. */
  readReplication?: boolean | undefined;
  /** The resources that are not the first of their kind, by their names in the config. */
  bindings?: Record<string, Resources> | undefined;
  /** By the feature that each belongs to. */
  queues?: Record<string, Resource> | undefined;
}

export interface Deployment extends DeploymentRecord {
  account: string;
}

/** The file that holds the record. Each environment has its own. */
export function deploymentFile({ environment }: Pick<Project, "environment">): string {
  return `fling.cloudflare${environment ? `.${environment}` : ""}.json`;
}

export function resourceOf(
  record: DeploymentRecord | undefined,
  { name, kind, isFirst }: Binding,
): Resource | undefined {
  return (isFirst ? record : record?.bindings?.[name])?.[RESOURCE_OF[kind]];
}

/** The binding's resource: the one on record, or else the one that a push would create. */
export function resourceFor(
  project: Project,
  record: DeploymentRecord | undefined,
  binding: Binding,
): Resource {
  const taken = recordedResources(record)
    .filter((each) => each.binding.kind === binding.kind)
    .map(({ resource }) => resource.name);
  return (
    resourceOf(record, binding) ?? { name: resourceNameOf(workerName(project), binding, taken) }
  );
}

/** The same for a feature's queue. */
export function queueFor(
  project: Project,
  record: DeploymentRecord | undefined,
  feature: string,
): Resource {
  return record?.queues?.[feature] ?? { name: `${workerName(project)}-${feature}` };
}

/** The record, with this queue as the feature's. */
export function withQueue<Kept extends DeploymentRecord>(
  record: Kept,
  feature: string,
  queue: Resource | undefined,
): Kept {
  const { [feature]: _replaced, ...others } = record.queues ?? {};
  const queues = queue ? { ...others, [feature]: queue } : others;
  return { ...record, queues: Object.keys(queues).length > 0 ? queues : undefined };
}

/** False once the app has been renamed. */
export function isRecordOf(project: Project, { app, worker }: DeploymentRecord): boolean {
  return [app, worker].includes(workerName(project));
}

/** The record, with this resource behind the binding. */
export function withResource<Kept extends DeploymentRecord>(
  record: Kept,
  { name, kind, isFirst }: Binding,
  resource: Resource | undefined,
): Kept {
  const key = RESOURCE_OF[kind];
  const binding = name === DEFAULT_NAMES[kind] ? undefined : name;
  if (isFirst) return { ...record, [key]: resource && { ...resource, binding } };
  const { [name]: _replaced, ...others } = record.bindings ?? {};
  const bindings = resource ? { ...record.bindings, [name]: { [key]: resource } } : others;
  return { ...record, bindings: Object.keys(bindings).length > 0 ? bindings : undefined };
}

/** The deployment with this binding's resource in the place of the first of its kind. */
export function deploymentOf(deployment: Deployment, binding: Binding): Deployment {
  return { ...deployment, [RESOURCE_OF[binding.kind]]: resourceOf(deployment, binding) };
}

/** Each database, bucket and namespace in the record, under the name that it was last pushed with. */
export function recordedResources(
  record: DeploymentRecord | undefined,
): { binding: Binding; resource: Resource }[] {
  const bindings = BINDING_KINDS.flatMap((kind) => [
    { name: record?.[RESOURCE_OF[kind]]?.binding ?? DEFAULT_NAMES[kind], kind, isFirst: true },
    ...Object.keys(record?.bindings ?? {}).map((name) => ({ name, kind, isFirst: false })),
  ]);
  return bindings.flatMap((binding) => {
    const resource = resourceOf(record, binding);
    return resource ? [{ binding, resource }] : [];
  });
}

/** Throws if a name would stand for other data. Gives the resources that are no longer listed. */
export function checkDeployedNames(
  project: Project,
  record: DeploymentRecord | undefined,
): Binding[] {
  const file = deploymentFile(project);
  return checkNames(new BindingList(project.config.bindings), {
    bindings: recordedResources(record).map(({ binding }) => binding),
    place: file,
    advice: `If you mean it, edit ${file} to match: the first of each kind is at the top, with its name as "binding", and the rest are under "bindings".`,
  });
}

// What the account has for an app. Nothing here changes it.
import type { Binding, BindingKind } from "../../core/bindings/names.js";
import { FlingError } from "../../core/errors.js";
import type { CloudflareApi } from "../../platforms/remote/api/client.js";
import { refusalOf } from "../../platforms/remote/api/errors.js";
import type { WorkerSettings } from "../../platforms/remote/api/shapes.js";
import {
  deploymentFile,
  queueFor,
  recordedResources,
  resourceFor,
  resourceOf,
} from "../../platforms/remote/deployment.js";
import { RESOURCE_OF, type ResourceKind } from "../../platforms/remote/names.js";
import {
  type AccountResources,
  type RemoteResource,
  SERVICES,
} from "../../platforms/remote/resources.js";
import type { Plan } from "./plan.js";

/** A resource that the app needs. */
export interface NeededResource {
  readonly kind: ResourceKind;
  /** A queue belongs to a feature, and any other resource to a binding. */
  readonly binding?: Binding;
  readonly feature?: string;
  /** The name to create it with, unless it was found. */
  readonly name: string;
  readonly found: RemoteResource | undefined;
  /** It exists, and nothing on record shows that it is this app's. */
  readonly needsAdoption: boolean;
}

/** A database, a bucket or a namespace of the Worker that is live now. */
export interface LiveBinding {
  readonly name: string;
  readonly kind: BindingKind;
  readonly id: string;
}

export interface AccountState {
  readonly needs: readonly NeededResource[];
  /** There is a Worker of the app's name, and it is bound to nothing on record. */
  readonly workerNeedsAdoption: boolean;
  /** The live Worker's bindings that the push would remove, or point at another resource. */
  readonly unbound: readonly LiveBinding[];
}

const KIND_OF: Record<string, BindingKind> = { d1: "d1", r2_bucket: "r2", kv_namespace: "kv" };

export async function inspectAccount(
  plan: Plan,
  api: CloudflareApi,
  all: AccountResources,
): Promise<AccountState> {
  const settings = await api.find<WorkerSettings>(`/workers/scripts/${plan.worker}/settings`);
  const live = settings && liveBindings(settings);
  const recordedIds = recordedResources(plan.deployment).map(({ resource }) => resource.id);
  // An app that another tool deployed has its resources under names that only its Worker knows.
  const unrecorded = live?.filter(({ id }) => !recordedIds.includes(id)) ?? [];

  const needs: NeededResource[] = [];
  for (const binding of plan.bindings) {
    const bound = unrecorded.find(
      ({ name, kind }) => name === binding.name && kind === binding.kind,
    );
    needs.push(await lookUp(plan, all, { binding }, bound));
  }
  for (const { feature } of plan.queues) {
    try {
      needs.push(await lookUp(plan, all, { feature }));
    } catch (error) {
      if (!canDoWithout(plan, feature, error)) throw error;
    }
  }

  const ours = needs.filter(({ needsAdoption }) => !needsAdoption).map(({ found }) => found?.id);
  const isKept = ({ name, id }: LiveBinding): boolean =>
    needs.some(({ binding, found }) => {
      const isReplaced = plan.bindings.some((each) => each.name === name);
      return found?.id === id && (binding?.name === name || !isReplaced);
    });
  const unbound: LiveBinding[] = [];
  for (const each of live?.filter((bound) => !isKept(bound)) ?? [])
    if (await all.byId(RESOURCE_OF[each.kind], each.id)) unbound.push(each);
  const workerNeedsAdoption = live?.every(({ id }) => !ours.includes(id)) ?? false;
  return { needs, unbound, workerNeedsAdoption };
}

/** Whether Cloudflare has refused a queue that its feature does not depend on, and has never had. */
export function canDoWithout(
  { queues, deployment }: Plan,
  feature: string,
  error: unknown,
): boolean {
  const isOptional = queues.some((each) => each.feature === feature && each.withoutIt);
  return (
    isOptional && !deployment?.queues?.[feature]?.id && refusalOf(error)?.isTemporary === false
  );
}

async function lookUp(
  { project, deployment }: Plan,
  all: AccountResources,
  { binding, feature = "" }: Pick<NeededResource, "binding" | "feature">,
  bound?: LiveBinding,
): Promise<NeededResource> {
  const kind = binding ? RESOURCE_OF[binding.kind] : "queue";
  const known = binding ? resourceOf(deployment, binding) : deployment?.queues?.[feature];
  const { name, id } = binding
    ? resourceFor(project, deployment, binding)
    : queueFor(project, deployment, feature);
  const need = { kind, binding, feature, name } as const;

  if (known) {
    const found = await (id ? all.byId(kind, id) : all.byName(kind, name));
    if (found) return { ...need, found, needsAdoption: false };
  }
  if (id) {
    // Creating an empty one in its place would hide that the data is gone.
    const entry = binding && !binding.isFirst ? binding.name : kind;
    throw new FlingError(
      "RESOURCE_GONE",
      `The app's ${SERVICES[kind].label} ${name} no longer exists in this account.`,
      {
        next: `To start with an empty one, remove "${entry}" from ${deploymentFile(project)} and push again.`,
      },
    );
  }
  const found =
    (bound && (await all.byId(kind, bound.id))) ??
    (known ? undefined : await all.byName(kind, name));
  return { ...need, found, needsAdoption: found !== undefined };
}

function liveBindings(settings: WorkerSettings): LiveBinding[] {
  return (settings.bindings ?? []).flatMap((each) => {
    const kind = KIND_OF[each.type];
    const id = each.database_id ?? each.bucket_name ?? each.namespace_id ?? each.id;
    return kind && id ? [{ name: each.name, kind, id }] : [];
  });
}

import { FlingError } from "../../core/errors.js";
import type { Account } from "../../platforms/remote/api/account.js";
import type { CloudflareApi } from "../../platforms/remote/api/client.js";
import { refusalOf } from "../../platforms/remote/api/errors.js";
import {
  DEPLOYMENT_FILE,
  type Deployment,
  type ResourceKind,
  resourceName,
  saveDeployment,
} from "../../platforms/remote/deployment.js";
import type { Operator } from "./operator.js";
import type { Plan } from "./plan.js";

interface Service {
  readonly label: string;
  /** Where each one is, under its id. */
  readonly path: string;
  findId(api: CloudflareApi, name: string): Promise<string | undefined>;
  creation(name: string, location?: string): object;
  readonly idField: string;
}

type Fields = Record<string, string>;

export const SERVICES: Record<ResourceKind, Service> = {
  database: {
    label: "D1 database",
    path: "/d1/database",
    idField: "uuid",
    findId: async (api, name) => (await api.find<Fields>(`/d1/database/${name}`))?.uuid,
    creation: (name, location) => ({ name, primary_location_hint: location }),
  },
  bucket: {
    label: "R2 bucket",
    path: "/r2/buckets",
    idField: "name",
    findId: async (api, name) => (await api.find<Fields>(`/r2/buckets/${name}`))?.name,
    creation: (name, location) => ({ name, locationHint: location }),
  },
  kv: {
    label: "KV namespace",
    path: "/storage/kv/namespaces",
    idField: "id",
    findId: async (api, name) =>
      (await api.list<Fields>("/storage/kv/namespaces")).find(({ title }) => title === name)?.id,
    creation: (title) => ({ title }),
  },
  queue: {
    label: "queue",
    path: "/queues",
    idField: "queue_id",
    findId: async (api, name) =>
      (await api.list<Fields>("/queues", { name })).find((each) => each.queue_name === name)
        ?.queue_id,
    creation: (name) => ({ queue_name: name }),
  },
};

/** Finds or creates what the app needs, and records each id as soon as it is known. */
export async function ensureResources(
  plan: Plan,
  { id: account, api }: Account,
  operator: Operator,
): Promise<Deployment> {
  const deployment: Deployment = { account, worker: plan.worker, ...plan.deployment };

  // Everything is looked up first, so that a refusal leaves the account as it was.
  const strangers: string[] = [];
  const missing: [ResourceKind, string][] = [];
  for (const kind of plan.needs) {
    const known = deployment[kind];
    const name = known?.name ?? resourceName(plan.worker, kind);
    const id = known?.id
      ? await assertPresent(api, kind, name, known.id)
      : await SERVICES[kind].findId(api, name);
    if (id) deployment[kind] = { name, id };
    else missing.push([kind, name]);
    if (id && !known) strangers.push(`the ${SERVICES[kind].label} ${name}`);
  }
  if (await isStrangeWorker(api, plan)) strangers.unshift(`the Worker ${plan.worker}`);
  if (strangers.length > 0) await operator.confirmAdoption(strangers);

  const save = (): void => saveDeployment(plan.project, deployment);
  for (const [kind, name] of missing) {
    const { label, path, creation, idField } = SERVICES[kind];
    // Noted beforehand, so that after a lost reply the next push knows it for its own.
    deployment[kind] = { name };
    save();
    try {
      const json = creation(name, plan.project.config.cloudflare?.location);
      const created = await api.call<Fields>(path, { method: "POST", json });
      deployment[kind] = { name, id: created[idField] };
    } catch (error) {
      if ((refusalOf(error)?.status ?? 500) < 500) delete deployment[kind];
      throw error;
    } finally {
      save();
    }
    operator.say(`Created the ${label} ${name}.`);
  }
  // Left alone when nothing changed, so that a formatter's version of the file stays.
  if (plan.needs.some((kind) => deployment[kind]?.id !== plan.deployment?.[kind]?.id)) {
    save();
    operator.say(`Recorded the ids in ${DEPLOYMENT_FILE}. Commit that file.`);
  }
  return deployment;
}

// An empty one in its place would pass for the loss of all of its data.
async function assertPresent(
  api: CloudflareApi,
  kind: ResourceKind,
  name: string,
  id: string,
): Promise<string> {
  const { label, path } = SERVICES[kind];
  if (await api.find(`${path}/${id}`)) return id;
  throw new FlingError("RESOURCE_GONE", `The app's ${label} ${name} no longer exists.`, {
    next: `To start with an empty one, remove "${kind}" from ${DEPLOYMENT_FILE} and push again.`,
  });
}

/** A Worker is the app's own if it is bound to the app's database. */
async function isStrangeWorker(api: CloudflareApi, { worker, deployment }: Plan): Promise<boolean> {
  const settings = await api.find<{ bindings?: Fields[] }>(`/workers/scripts/${worker}/settings`);
  const ours = deployment?.database?.id;
  const isOurs = ours && settings?.bindings?.some((each) => (each.database_id ?? each.id) === ours);
  return settings !== undefined && !isOurs;
}

import type { CloudflareApi } from "./api/client.js";
import type * as Api from "./api/shapes.js";
import { type Deployment, recordedResources, withResource } from "./deployment.js";
import { RESOURCE_OF, type ResourceKind } from "./names.js";

/** A resource as Cloudflare describes it. */
export interface RemoteResource {
  readonly name: string;
  readonly id: string;
  readonly isReplicated?: boolean;
}

interface Service {
  readonly label: string;
  /** Where each one is, under its id. */
  readonly path: string;
  /** Whether a name must be looked for in a listing, since it does not work in the place of an id. */
  readonly isListed?: true;
  creation(name: string, location?: Api.Location): object;
  read(reply: object): RemoteResource;
}

export const SERVICES: Record<ResourceKind, Service> = {
  database: {
    label: "D1 database",
    path: "/d1/database",
    creation: (name, location): Api.NewDatabase => ({ name, primary_location_hint: location }),
    read: ({ name, uuid, read_replication }: Api.DatabaseInfo) => ({
      name,
      id: uuid,
      isReplicated: read_replication?.mode === "auto",
    }),
  },
  bucket: {
    label: "R2 bucket",
    path: "/r2/buckets",
    creation: (name, location): Api.NewBucket => ({ name, locationHint: location }),
    read: ({ name }: Api.BucketInfo) => ({ name, id: name }),
  },
  kv: {
    label: "KV namespace",
    path: "/storage/kv/namespaces",
    isListed: true,
    creation: (title): Api.NewNamespace => ({ title }),
    read: ({ title, id }: Api.NamespaceInfo) => ({ name: title, id }),
  },
  queue: {
    label: "queue",
    path: "/queues",
    isListed: true,
    creation: (name): Api.NewQueue => ({ queue_name: name }),
    read: ({ queue_name, queue_id }: Api.QueueInfo) => ({ name: queue_name, id: queue_id }),
  },
};

/** An account's databases, buckets, namespaces and queues. Each listing is fetched once. */
export class AccountResources {
  readonly #api: CloudflareApi;
  readonly #listings = new Map<ResourceKind, RemoteResource[]>();

  constructor(api: CloudflareApi) {
    this.#api = api;
  }

  async byId(kind: ResourceKind, id: string): Promise<RemoteResource | undefined> {
    const { path, read } = SERVICES[kind];
    const reply = await this.#api.find<object>(`${path}/${id}`);
    return reply && read(reply);
  }

  async byName(kind: ResourceKind, name: string): Promise<RemoteResource | undefined> {
    const { path, isListed, read } = SERVICES[kind];
    if (!isListed) return this.byId(kind, name);
    const listing = this.#listings.get(kind) ?? (await this.#api.list<object>(path)).map(read);
    this.#listings.set(kind, listing);
    return listing.find((each) => each.name === name);
  }

  async create(kind: ResourceKind, name: string, location?: Api.Location): Promise<RemoteResource> {
    const { path, creation, read } = SERVICES[kind];
    const json = creation(name, location);
    return { ...read(await this.#api.call<object>(path, { method: "POST", json })), name };
  }
}

/** The deployment, with the id of each resource that it knows by name alone and the account has. */
export async function withIds(deployment: Deployment, api: CloudflareApi): Promise<Deployment> {
  const all = new AccountResources(api);
  let completed = deployment;
  for (const { binding, resource } of recordedResources(deployment)) {
    const found = !resource.id && (await all.byName(RESOURCE_OF[binding.kind], resource.name));
    if (found) completed = withResource(completed, binding, { ...resource, id: found.id });
  }
  return completed;
}

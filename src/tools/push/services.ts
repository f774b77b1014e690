import type { CloudflareApi } from "../../platforms/remote/api/client.js";
import type { ResourceKind } from "../../platforms/remote/names.js";

/** A resource as Cloudflare describes it. */
export interface Found {
  readonly name: string;
  readonly id: string;
  readonly isReplicated: boolean;
}

interface Service {
  readonly label: string;
  /** Where each one is, under its id. */
  readonly path: string;
  readonly idField: string;
  readonly nameField: string;
  /** The field that says where a new one should be. */
  readonly locationField?: string;
  /** Whether a name must be looked for in a listing, since it does not work in the place of an id. */
  readonly isListed?: true;
}

type Fields = Record<string, string> & { read_replication?: { mode?: string } };

export const SERVICES: Record<ResourceKind, Service> = {
  database: {
    label: "D1 database",
    path: "/d1/database",
    idField: "uuid",
    nameField: "name",
    locationField: "primary_location_hint",
  },
  bucket: {
    label: "R2 bucket",
    path: "/r2/buckets",
    idField: "name",
    nameField: "name",
    locationField: "locationHint",
  },
  kv: {
    label: "KV namespace",
    path: "/storage/kv/namespaces",
    idField: "id",
    nameField: "title",
    isListed: true,
  },
  queue: {
    label: "queue",
    path: "/queues",
    idField: "queue_id",
    nameField: "queue_name",
    isListed: true,
  },
};

/** An account's databases, buckets, namespaces and queues. Each listing is fetched once. */
export class Catalogue {
  readonly #api: CloudflareApi;
  readonly #listings = new Map<ResourceKind, Fields[]>();

  constructor(api: CloudflareApi) {
    this.#api = api;
  }

  async byId(kind: ResourceKind, id: string): Promise<Found | undefined> {
    const fields = await this.#api.find<Fields>(`${SERVICES[kind].path}/${id}`);
    return fields && describe(kind, fields);
  }

  async byName(kind: ResourceKind, name: string): Promise<Found | undefined> {
    const { path, isListed } = SERVICES[kind];
    if (!isListed) return this.byId(kind, name);
    const listing = this.#listings.get(kind) ?? (await this.#api.list<Fields>(path));
    this.#listings.set(kind, listing);
    return listing.map((fields) => describe(kind, fields)).find((each) => each.name === name);
  }

  async create(kind: ResourceKind, name: string, location?: string): Promise<Found> {
    const { path, nameField, locationField } = SERVICES[kind];
    const json = { [nameField]: name, ...(locationField && { [locationField]: location }) };
    const created = await this.#api.call<Fields>(path, { method: "POST", json });
    return describe(kind, { [nameField]: name, ...created });
  }
}

function describe(kind: ResourceKind, fields: Fields): Found {
  const { idField, nameField } = SERVICES[kind];
  const isReplicated = fields.read_replication?.mode === "auto";
  return { name: String(fields[nameField]), id: String(fields[idField]), isReplicated };
}

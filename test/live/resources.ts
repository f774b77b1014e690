// What a run makes is found by its exact name, never from the project's record: a push that was
// cut short may have created something without learning its id.
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../src/core/errors.js";
import { type CloudflareApi, unlessMissing } from "../../src/platforms/remote/api/client.js";
import { refusalOf } from "../../src/platforms/remote/api/errors.js";
import { resourceName } from "../../src/platforms/remote/names.js";

export type Kind = "Worker" | "queue" | "bucket" | "KV namespace" | "database" | "API token";

interface Resource {
  nameFor(app: string): string;
  /** The path at which it is, if it exists. */
  find(api: CloudflareApi, name: string): Promise<string | undefined>;
  /** Removes what would stand in the way of deleting it. */
  empty?(api: CloudflareApi, path: string): Promise<void>;
}

type Fields = Record<string, string>;
type EventRules = { queues: { queueId: string; rules: Fields[] }[] };

const ATTEMPTS = 3;
const R2_NOT_ENABLED = 10042;

const remove = (api: CloudflareApi, path: string): Promise<unknown> =>
  unlessMissing(api.call(path, { method: "DELETE" }));

const listed =
  (path: string, nameField: string, idField: string): Resource["find"] =>
  async (api, name) => {
    const found = (await api.list<Fields>(path)).find((each) => each[nameField] === name);
    return found && `${path}/${found[idField]}`;
  };

/** In the order of deletion. The bucket's rules hold on to the queue, and the queue to the Worker. */
const RESOURCES: Record<Kind, Resource> = {
  bucket: {
    nameFor: (app) => resourceName(app, "bucket"),
    find: async (api, name) =>
      (await api.find(`/r2/buckets/${name}`)) ? `/r2/buckets/${name}` : undefined,
    async empty(api, path) {
      const rules = `/event_notifications/r2/${path.split("/").at(-1)}/configuration`;
      // Without the permission for queues, there are no rules either.
      const found = await api.find<EventRules>(rules).catch(() => undefined);
      for (const queue of found?.queues ?? []) {
        const json = { ruleIds: queue.rules.map(({ ruleId }) => ruleId) };
        // The bucket may go even so. If not, it or the queue is reported.
        await api
          .call(`${rules}/queues/${queue.queueId}`, { method: "DELETE", json })
          .catch(() => {});
      }
      const gone = new Set<string>();
      for (;;) {
        const objects = await api.call<{ key: string }[]>(`${path}/objects`);
        const keys = objects.map(({ key }) => key).filter((key) => !gone.has(key));
        if (keys.length === 0) return;
        for (const key of keys) {
          await remove(api, `${path}/objects/${objectPath(key)}`);
          gone.add(key);
        }
      }
    },
  },
  queue: {
    nameFor: (app) => `${app}-events`,
    find: listed("/queues", "queue_name", "queue_id"),
    async empty(api, path) {
      const { consumers = [] } = await api.call<{ consumers?: Fields[] }>(path);
      for (const { consumer_id } of consumers)
        await remove(api, `${path}/consumers/${consumer_id}`);
    },
  },
  Worker: {
    nameFor: (app) => app,
    find: async (api, name) =>
      (await api.find(`/workers/scripts/${name}/settings`))
        ? `/workers/scripts/${name}`
        : undefined,
  },
  "KV namespace": {
    nameFor: (app) => resourceName(app, "kv"),
    find: listed("/storage/kv/namespaces", "title", "id"),
  },
  database: {
    nameFor: (app) => resourceName(app, "database"),
    async find(api, name) {
      const found = await api.find<Fields>(`/d1/database/${name}`);
      return found?.name === name ? `/d1/database/${found.uuid}` : undefined;
    },
  },
  "API token": {
    nameFor: (app) => `flingkit: objects of ${resourceName(app, "bucket")}`,
    find: listed("/tokens", "name", "id"),
  },
};

export function objectPath(key: string): string {
  return key.split("/").map(encodeURIComponent).join("/");
}

/** Where the app's resource of this kind is in the API. */
export function pathOf(api: CloudflareApi, app: string, kind: Kind): Promise<string | undefined> {
  return RESOURCES[kind].find(api, RESOURCES[kind].nameFor(app));
}

export interface Survey {
  readonly usable: Kind[];
  /** The kinds that the token or the account does not allow, each with the reason. */
  readonly refused: Map<Kind, string>;
  readonly present: string[];
}

/** Looks for each of an app's resources, and changes nothing. */
export async function survey(api: CloudflareApi, app: string): Promise<Survey> {
  const found: Survey = { usable: [], refused: new Map(), present: [] };
  for (const kind of Object.keys(RESOURCES) as Kind[]) {
    try {
      if (await pathOf(api, app, kind)) found.present.push(describe(app, kind));
      found.usable.push(kind);
    } catch (error) {
      const refusal = refusalOf(error);
      const isRefused = refusal?.has(R2_NOT_ENABLED) || [401, 403].includes(refusal?.status ?? 0);
      if (!isRefused || kind === "Worker" || kind === "database") throw error;
      found.refused.set(kind, messageOf(error));
    }
  }
  return found;
}

/** Deletes the app's resources, and gives a line for each that it has not then seen to be gone. */
export async function deleteAll(
  api: CloudflareApi,
  app: string,
  kinds: readonly Kind[],
  say: (text: string) => void,
): Promise<string[]> {
  const left = new Map(kinds.map((kind) => [kind, ""]));
  for (let attempt = 0; attempt < ATTEMPTS && left.size > 0; attempt++) {
    await sleep(attempt * 1000);
    for (const kind of left.keys()) {
      try {
        const path = await pathOf(api, app, kind);
        if (path) {
          await RESOURCES[kind].empty?.(api, path);
          await remove(api, path);
          if (await pathOf(api, app, kind)) throw new Error("It is still there.");
          say(`Deleted ${describe(app, kind)}.`);
        }
        left.delete(kind);
      } catch (error) {
        left.set(kind, messageOf(error).replace(/\s+/g, " "));
      }
    }
  }
  return [...left].map(([kind, reason]) => `  ${describe(app, kind)}: ${reason}`);
}

function describe(app: string, kind: Kind): string {
  return `the ${kind} ${RESOURCES[kind].nameFor(app)}`;
}

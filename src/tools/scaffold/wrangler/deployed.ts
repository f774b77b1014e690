import { existsSync } from "node:fs";
import { join } from "node:path";
import { BindingList, type BindingNames } from "../../../core/bindings/names.js";
import {
  type DeploymentRecord,
  deploymentFile,
  withResource,
} from "../../../platforms/remote/deployment.js";
import { saveDeployment } from "../../../platforms/remote/deployment-file.js";
import { workerNameOf } from "../../../platforms/remote/names.js";
import type { Draft } from "./draft.js";
import { PRODUCTION } from "./live.js";
import { type BoundResource, type Section, settingOf } from "./resources.js";

const NAME = /^\w[\w-]*$/;
/** Anything else is a placeholder, as in a config that was never deployed. */
const IDS = { d1: /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i, kv: /^[\da-f]{32}$/i };

/** What each section says that it has on Cloudflare, for `--prod` to reach and a push to keep. */
export function findDeployed(
  draft: Draft,
  sections: readonly Section[],
  resources: readonly BoundResource[],
): ExistingDeployment[] {
  const { name, bindings, cloudflare, environments = {} } = draft.config;
  if (!name) return [];
  const app = sections[0]?.settings.name;
  // wrangler lets environments share a Worker or a resource, and flingkit does not.
  const taken = new Set<string>();
  const claim = (setting: string, keys: readonly string[]): boolean => {
    const isFree = keys.every((key) => !taken.has(key));
    if (isFree) for (const key of keys) taken.add(key);
    else
      draft.remark(setting, "It is bound elsewhere too, so a push creates a new, empty one here.");
    return isFree;
  };

  // What production shares with another section stays production's.
  const rank = ({ environment = "" }: Section): number => Number(!PRODUCTION.test(environment));
  return sections
    .toSorted((a, b) => rank(a) - rank(b))
    .flatMap((section): ExistingDeployment[] => {
      const { environment, prefix, settings } = section;
      if (environment !== undefined && !Object.hasOwn(environments, environment)) return [];
      // This is wrangler's name for it, which is never shortened as ours is.
      const worker = matching(settings.name ?? `${app}-${environment}`, NAME);
      if (!worker || !claim(`${prefix}name`, [`worker ${worker}`])) return [];

      const own = resources.flatMap((bound) => {
        const place = bound.section === section ? placeOf(bound) : {};
        const keys = Object.values(place).flatMap((key) => (key ? `${bound.kind} ${key}` : []));
        return keys.length > 0 && claim(settingOf(bound), keys) ? [[bound.name, place]] : [];
      });
      const account =
        environments[environment ?? ""]?.cloudflare?.accountId ?? cloudflare?.accountId;
      const isAsUsual = worker === workerNameOf(name, environment);
      if (own.length === 0 && isAsUsual) return [];
      return [{ name, bindings, environment, account, worker, resources: Object.fromEntries(own) }];
    });
}

function placeOf({ kind, fields }: BoundResource): { name?: string; id?: string } {
  if (kind === "kv") return { id: matching(fields.id, IDS.kv) };
  if (kind === "r2") return fields.jurisdiction ? {} : { name: matching(fields.bucket_name, NAME) };
  return { name: matching(fields.database_name, NAME), id: matching(fields.database_id, IDS.d1) };
}

function matching(value: unknown, pattern: RegExp): string | undefined {
  return typeof value === "string" && pattern.test(value) ? value : undefined;
}

/** What another tool's config says that an app already has on Cloudflare. */
export interface ExistingDeployment {
  /** The `name` and the `bindings` of the app's fling.config.ts. */
  readonly name: string;
  readonly bindings?: BindingNames | undefined;
  readonly environment?: string | undefined;
  readonly account?: string | undefined;
  readonly worker: string;
  /** By binding. A bucket needs its name, a namespace its id, and a database either. */
  readonly resources: Readonly<Record<string, { name?: string; id?: string }>>;
}

/**
 * Records them, so that `--prod` reaches them and a push keeps them. It needs no account, and the
 * first push checks that they exist. Gives the file's name, or nothing if there is one already.
 */
export function recordExisting(root: string, existing: ExistingDeployment): string | undefined {
  const { environment, account, worker } = existing;
  const file = deploymentFile(existing);
  if (existsSync(join(root, file))) return undefined;

  const app = workerNameOf(existing.name, environment);
  let record: DeploymentRecord = { account, worker, app: app === worker ? undefined : app };
  for (const binding of new BindingList(existing.bindings).all) {
    const { id, name = id } = existing.resources[binding.name] ?? {};
    if (name)
      record = withResource(record, binding, { name, id: binding.kind === "r2" ? name : id });
  }
  saveDeployment({ root, environment }, record);
  return file;
}

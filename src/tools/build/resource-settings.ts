import { type Binding, BindingList, DEFAULT_NAMES } from "../../core/bindings/names.js";
import type { Project } from "../../core/project/project.js";
import {
  type DeploymentRecord,
  type Resource,
  resourceFor,
} from "../../platforms/remote/deployment.js";
import type { Usage } from "./manifest.js";

/** wrangler's settings for the app's databases, buckets and namespaces. */
export interface ResourceSettings {
  d1_databases: {
    binding: string;
    database_name: string;
    database_id?: string;
    preview_database_id?: string;
  }[];
  r2_buckets?: { binding: string; bucket_name: string }[];
  kv_namespaces?: { binding: string; id?: string; preview_id?: string }[];
}

/** The bindings that the Worker gets. */
export function bindingsInUse({ config }: Project, { bucket, kv }: Usage): Binding[] {
  const isUsed = { d1: true, r2: bucket, kv };
  return new BindingList(config.bindings).all.filter(({ kind }) => isUsed[kind]);
}

/** Each has the name and the id on record, or else the name that a push would give it. */
export function resourceSettings(
  project: Project,
  usage: Usage,
  record: DeploymentRecord | undefined,
): ResourceSettings {
  const settings: ResourceSettings = { d1_databases: [] };
  for (const each of bindingsInUse(project, usage)) {
    const resource = resourceFor(project, record, each);
    const [{ name: binding, kind }, { name, id }] = [each, resource];
    const localId = localIdOf(each, resource);
    if (kind === "d1") {
      const ids = { database_id: id, preview_database_id: localId };
      settings.d1_databases.push({ binding, database_name: name, ...ids });
    } else if (kind === "r2") {
      settings.r2_buckets = [...(settings.r2_buckets ?? []), { binding, bucket_name: id ?? name }];
    } else {
      const namespace = { binding, id, preview_id: localId };
      settings.kv_namespaces = [...(settings.kv_namespaces ?? []), namespace];
    }
  }
  return settings;
}

/**
 * Local workerd files data under this id, else the real one, else the binding's name. The first of
 * a kind has the data of the default name, as it has on Node.
 */
function localIdOf({ name, kind, isFirst }: Binding, { id }: Resource): string | undefined {
  if (!isFirst) return `named-${name}`;
  return name === DEFAULT_NAMES[kind] && !id ? undefined : DEFAULT_NAMES[kind];
}

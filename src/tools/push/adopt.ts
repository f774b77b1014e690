import { existsSync } from "node:fs";
import { join } from "node:path";
import { BindingList, type BindingNames } from "../../core/bindings/names.js";
import {
  type DeploymentRecord,
  deploymentFile,
  withResource,
} from "../../platforms/remote/deployment.js";
import { saveDeployment } from "../../platforms/remote/deployment-file.js";
import { workerNameOf } from "../../platforms/remote/names.js";

/** What another tool's config says that an app already has on Cloudflare. */
export interface Existing {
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
export function recordExisting(root: string, existing: Existing): string | undefined {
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

import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/v4";
import type { Binding } from "../../core/bindings/names.js";
import { accountIdSchema } from "../../core/config/cloudflare.js";
import { FlingError, messageOf, newerFormat } from "../../core/errors.js";
import type { Project } from "../../core/project/project.js";
import { check } from "../../core/runtime/check.js";
import { decodeText } from "../../core/text/decode.js";
import { RESOURCE_OF, type ResourceKind } from "./names.js";

export const DEPLOYMENT_FILE = "fling.cloudflare.json";
const FORMAT = 1;
const REPAIR = "Restore it from git. Or delete it, and `fling push` offers to adopt what it finds.";

export { RESOURCE_KINDS, RESOURCE_OF, type ResourceKind, resourceName } from "./names.js";

/** Without an id, a push set out to create it and was cut short. */
export interface Resource {
  name: string;
  id?: string | undefined;
}

/** Where an app lives on Cloudflare. It holds nothing secret, and belongs in git. */
export type Deployment = Resources & {
  account: string;
  worker: string;
  /** The resources that are not the first of their kind, by their names in the config. */
  bindings?: Record<string, Resources>;
};

type Resources = { [Kind in ResourceKind]?: Resource };

/** The deployment with this binding's resource in the place of the first of its kind. */
export function deploymentOf(deployment: Deployment, { name, kind, isFirst }: Binding): Deployment {
  const key = RESOURCE_OF[kind];
  return isFirst ? deployment : { ...deployment, [key]: deployment.bindings?.[name]?.[key] };
}

// These go into the paths of requests, and into wrangler's arguments.
const word = z.string().regex(/^\w[\w-]*$/, "Use letters, digits and dashes");
const resource = z.strictObject({ name: word, id: word.optional() }).optional();
const schema = z.strictObject({
  format: z.literal(FORMAT),
  account: accountIdSchema,
  worker: word,
  database: resource,
  bucket: resource,
  kv: resource,
  queue: resource,
});

export function readDeployment({ root }: Project): Deployment | undefined {
  const path = join(root, DEPLOYMENT_FILE);
  if (!existsSync(path)) return undefined;
  let parsed: { format?: unknown } | null;
  try {
    parsed = JSON.parse(decodeText(readFileSync(path), path));
  } catch (cause) {
    const problem = `Cannot read ${DEPLOYMENT_FILE}: ${messageOf(cause)}`;
    throw new FlingError("DEPLOYMENT_INVALID", problem, { next: REPAIR, cause });
  }
  const format = Number(parsed?.format);
  if (format > FORMAT) throw newerFormat(DEPLOYMENT_FILE, format, FORMAT);
  return check(schema, parsed, {
    code: "DEPLOYMENT_INVALID",
    subject: DEPLOYMENT_FILE,
    next: REPAIR,
  });
}

export function saveDeployment({ root }: Project, deployment: Deployment): void {
  const path = join(root, DEPLOYMENT_FILE);
  const partial = `${path}.${process.pid}.partial`;
  const text = JSON.stringify({ format: FORMAT, ...deployment }, null, 2);
  writeFileSync(partial, `${text}\n`, { flush: true });
  renameSync(partial, path);
}

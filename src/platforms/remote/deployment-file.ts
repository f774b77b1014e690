import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import * as z from "zod/v4";
import { accountIdSchema } from "../../core/config/cloudflare.js";
import { FlingError, messageOf, newerFormat } from "../../core/errors.js";
import { replaceFile } from "../../core/project/durable.js";
import type { Project } from "../../core/project/project.js";
import { check } from "../../core/runtime/check.js";
import { envFlag } from "../../core/runtime/invocation.js";
import { decodeText } from "../../core/text/decode.js";
import {
  type DeploymentRecord,
  deploymentFile,
  recordedResources,
  withQueue,
} from "./deployment.js";

type FileLocation = Pick<Project, "root" | "environment">;

const FORMAT = 2;
function repairAdvice(): string {
  return `Restore it from git. Or delete it, and \`fling push${envFlag()}\` offers to adopt what it finds.`;
}

// These go into the paths of requests, and into wrangler's arguments.
const word = z.string().regex(/^\w[\w-]*$/, "Use letters, digits and dashes");
const resource = z.strictObject({ name: word, id: word.optional() });
/** Requests name a namespace by its id, so its title can be any text. */
const namespace = resource.extend({ name: z.string().min(1) });
const named = { binding: word.optional() };
/** Format 2 only adds fields to format 1, so one schema reads both. */
const schema = z.strictObject({
  format: z.literal([1, FORMAT]),
  environment: word.optional(),
  account: accountIdSchema.optional(),
  app: word.optional(),
  worker: word,
  readReplication: z.boolean().optional(),
  database: resource.extend(named).optional(),
  bucket: resource.extend(named).optional(),
  kv: namespace.extend(named).optional(),
  queue: resource.optional(),
  queues: z.record(word, resource).optional(),
  bindings: z
    .record(word, z.strictObject({ database: resource, bucket: resource, kv: namespace }).partial())
    .optional(),
});

/** The record of the project's environment. It refuses one that leads into another environment. */
export function readDeployment(project: Project): DeploymentRecord | undefined {
  const record = readFile(project);
  if (record) assertOwn(project, record);
  return record;
}

export function saveDeployment(place: FileLocation, record: DeploymentRecord): void {
  const path = join(place.root, deploymentFile(place));
  const fields = asWritten({ ...record, environment: place.environment });
  const text = JSON.stringify(parse(place, { ...fields, format: FORMAT }), null, 2);
  replaceFile(path, `${text}\n`);
}

export function isSameRecord(one: DeploymentRecord, other: DeploymentRecord | undefined): boolean {
  return other !== undefined && isDeepStrictEqual(asWritten(one), asWritten(other));
}

/** In the file, the queue of storage events has a field of its own. */
function asWritten({ queues: { events, ...others } = {}, ...record }: DeploymentRecord): object {
  const queues = Object.keys(others).length > 0 ? others : undefined;
  return JSON.parse(JSON.stringify({ ...record, queue: events, queues }));
}

/** Refuses a record that has the Worker or a resource of another of the app's environments. */
export function assertOwn(project: Project, record: DeploymentRecord): void {
  const others = [undefined, ...Object.keys(project.config.environments ?? {})]
    .filter((environment) => environment !== project.environment)
    .map((environment) => ({ root: project.root, environment }));
  const own = resourceKeys(record);
  for (const place of others) {
    const other = readIfValid(place);
    if (!other || (other.account && record.account && other.account !== record.account)) continue;
    const shared = [...resourceKeys(other).keys()].find((key) => own.has(key));
    if (!shared) continue;
    throw new FlingError(
      "ENVIRONMENT_SHARED",
      `${deploymentFile(project)} would lead to ${own.get(shared)}, which ${deploymentFile(place)} has.`,
      { next: "Remove it from the file where it does not belong, and a push creates a new one." },
    );
  }
}

/** A key for the record's Worker and each of its resources, with a description. */
function resourceKeys(record: DeploymentRecord): Map<string, string> {
  const keys = new Map([[`worker ${record.worker}`, `the Worker ${record.worker}`]]);
  const resources = recordedResources(record).map(({ binding, resource }) => ({
    ...resource,
    kind: binding.kind,
  }));
  const queues = Object.values(record.queues ?? {}).map((queue) => ({ ...queue, kind: "queue" }));
  for (const { kind, name, id } of [...resources, ...queues]) {
    if (id) keys.set(`${kind} id ${id}`, name ?? id);
    if (name) keys.set(`${kind} name ${name}`, name);
  }
  return keys;
}

/** One environment's broken file must not stop the others. */
function readIfValid(place: FileLocation): DeploymentRecord | undefined {
  try {
    return readFile(place);
  } catch (error) {
    if (error instanceof FlingError) return undefined;
    throw error;
  }
}

function readFile(place: FileLocation): DeploymentRecord | undefined {
  const file = deploymentFile(place);
  const path = join(place.root, file);
  if (!existsSync(path)) return undefined;
  let parsed: { format?: unknown } | null;
  try {
    parsed = JSON.parse(decodeText(readFileSync(path), path));
  } catch (cause) {
    const problem = `Cannot read ${file}: ${messageOf(cause)}`;
    throw new FlingError("DEPLOYMENT_INVALID", problem, { next: repairAdvice(), cause });
  }
  if (Number(parsed?.format) > FORMAT) throw newerFormat(file, Number(parsed?.format), FORMAT);
  const { format: _format, queue, ...record } = parse(place, parsed);
  if (record.environment === place.environment) return withQueue(record, "events", queue);
  throw new FlingError(
    "ENVIRONMENT_SHARED",
    `${file} is a copy of ${deploymentFile(record)}, and leads to that Worker and its data.`,
    { next: repairAdvice() },
  );
}

function parse(place: FileLocation, value: unknown): z.output<typeof schema> {
  const subject = deploymentFile(place);
  return check(schema, value, { code: "DEPLOYMENT_INVALID", subject, next: repairAdvice() });
}

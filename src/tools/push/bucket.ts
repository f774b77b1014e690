import { createHash } from "node:crypto";
import { FlingError } from "../../core/errors.js";
import type { Account } from "../../platforms/remote/api/account.js";
import type {
  BucketRules,
  EventConfiguration,
  NewToken,
  PermissionGroup,
  TokenInfo,
} from "../../platforms/remote/api/shapes.js";
import type { Resource } from "../../platforms/remote/deployment.js";
import type { Production } from "../../platforms/remote/production.js";

/** The changes that the bucket reports to a feature's queue. */
export interface QueueRules {
  readonly feature: string;
  readonly bucketRules?: readonly Rule[];
}

interface Rule {
  readonly actions: readonly string[];
  readonly prefix: string;
}

/** Replaces the rules of ours, and keeps any that were made by hand. */
export async function applyBucketSettings(
  { api, deployment }: Production,
  kind: "cors" | "lifecycle",
  ours: readonly object[],
): Promise<void> {
  const path = `/r2/buckets/${deployment.bucket?.id}/${kind}`;
  const present = (await api.find<BucketRules>(path))?.rules ?? [];
  const theirs = present.filter(({ id }) => !id?.startsWith("fling-"));
  await api.call(path, { method: "PUT", json: { rules: [...theirs, ...ours] } });
}

export async function readBucketRules(production: Production): Promise<QueueRules[]> {
  return Promise.all(
    Object.entries(production.deployment.queues ?? {}).map(async ([feature, queue]) => {
      const stored = await storedRules(production, queue);
      return {
        feature,
        bucketRules: stored.map(({ actions = [], prefix = "" }) => ({ actions, prefix })),
      };
    }),
  );
}

/** Changes only what differs, so that no event of a rule that stays is missed. */
export async function setBucketRules(
  production: Production,
  all: readonly QueueRules[],
): Promise<void> {
  const { api, deployment } = production;
  for (const [feature, queue] of Object.entries(deployment.queues ?? {})) {
    const wanted = all.find((each) => each.feature === feature)?.bucketRules ?? [];
    const present = await storedRules(production, queue);
    const ruleIds = lacking(present, wanted).map(({ ruleId }) => ruleId);

    // In this order, since R2 refuses a rule that overlaps another.
    const path = `${configurationOf(production)}/queues/${queue.id}`;
    if (ruleIds.length > 0) await api.call(path, { method: "DELETE", json: { ruleIds } });
    // The published API has no `ruleIds`, and without them every rule goes. So look again.
    const rules = lacking(
      wanted,
      ruleIds.length > 0 ? await storedRules(production, queue) : present,
    );
    if (rules.length > 0) await api.call(path, { method: "PUT", json: { rules } });
  }
}

function lacking<R extends Partial<Rule>>(
  rules: readonly R[],
  others: readonly Partial<Rule>[],
): R[] {
  return rules.filter((rule) => !others.some((other) => identityOf(other) === identityOf(rule)));
}

async function storedRules(
  production: Production,
  queue: Resource,
): Promise<(Partial<Rule> & { ruleId: string })[]> {
  if (!production.has("bucket") || !queue.id) return [];
  const found = await production.api.find<EventConfiguration>(configurationOf(production));
  return found?.queues?.find(({ queueName }) => queueName === queue.name)?.rules ?? [];
}

function configurationOf({ deployment }: Production): string {
  return `/event_notifications/r2/${deployment.bucket?.id}/configuration`;
}

function identityOf({ actions = [], prefix = "" }: Partial<Rule>): string {
  return `${actions.toSorted()} ${prefix}`;
}

const PERMISSION = "Workers R2 Storage Bucket Item Write";

/** Makes S3 keys for the objects of one bucket, as secrets. Gives nothing if the login may not. */
export async function createBucketKey(
  { id: account, api, credentials }: Account,
  bucket: string,
): Promise<Map<string, string> | undefined> {
  // No scope of `wrangler login` covers tokens.
  if (credentials.type === "oauth") return undefined;
  try {
    const groups = await api.call<PermissionGroup[]>("/tokens/permission_groups");
    const group = groups.find(({ name }) => name === PERMISSION);
    if (!group) return undefined;
    const policy: NewToken["policies"][number] = {
      effect: "allow",
      permission_groups: [{ id: group.id }],
      resources: { [`com.cloudflare.edge.r2.bucket.${account}_default_${bucket}`]: "*" },
    };
    const token = await api.call<TokenInfo>("/tokens", {
      method: "POST",
      json: { name: `flingkit: objects of ${bucket}`, policies: [policy] } satisfies NewToken,
    });
    return new Map([
      ["R2_ACCESS_KEY_ID", token.id],
      ["R2_SECRET_ACCESS_KEY", createHash("sha256").update(token.value).digest("hex")],
      ["R2_ACCOUNT_ID", account],
      ["R2_BUCKET_NAME", bucket],
    ]);
  } catch (error) {
    // The app works without them.
    if (error instanceof FlingError) return undefined;
    throw error;
  }
}

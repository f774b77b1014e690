import type { BucketRules, EventConfiguration } from "../../platforms/remote/api/setup-shapes.js";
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

import type { BucketRules, EventConfiguration } from "../../platforms/remote/api/setup-shapes.js";
import type { Production } from "../../platforms/remote/production.js";

export interface EventRule {
  readonly actions: readonly string[];
  readonly prefix: string;
}

type StoredEventRule = Partial<EventRule> & { ruleId: string; suffix?: string };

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

/** The rules by which the bucket feeds the app's queue. */
export async function readEventRules(production: Production): Promise<EventRule[]> {
  return (await storedEventRules(production)).map(({ actions = [], prefix = "" }) => ({
    actions,
    prefix,
  }));
}

/** Changes only what differs, so that no event of a rule that stays is missed. */
export async function setEventRules(
  production: Production,
  wanted: readonly EventRule[],
): Promise<void> {
  const { api, deployment } = production;
  const present = await storedEventRules(production);
  const lacking = <Rule extends Partial<EventRule>>(
    rules: readonly Rule[],
    others: readonly Partial<EventRule>[],
  ): Rule[] =>
    rules.filter((rule) => !others.some((other) => identityOf(other) === identityOf(rule)));
  const ruleIds = lacking(present, wanted).map(({ ruleId }) => ruleId);

  // In this order, since R2 refuses a rule that overlaps another.
  const path = `${configurationOf(production)}/queues/${deployment.queue?.id}`;
  if (ruleIds.length > 0) await api.call(path, { method: "DELETE", json: { ruleIds } });
  // The published API has no `ruleIds`, and without them every rule goes. So look again.
  const rules = lacking(wanted, ruleIds.length > 0 ? await storedEventRules(production) : present);
  if (rules.length > 0) await api.call(path, { method: "PUT", json: { rules } });
}

async function storedEventRules(production: Production): Promise<StoredEventRule[]> {
  if (!production.has("bucket") || !production.has("queue")) return [];
  const found = await production.api.find<EventConfiguration>(configurationOf(production));
  const isOurs = ({ queueName }: { queueName: string }): boolean =>
    queueName === production.deployment.queue?.name;
  return found?.queues?.find(isOurs)?.rules ?? [];
}

function configurationOf({ deployment }: Production): string {
  return `/event_notifications/r2/${deployment.bucket?.id}/configuration`;
}

function identityOf({ actions = [], prefix = "" }: Partial<EventRule>): string {
  return `${actions.toSorted()} ${prefix}`;
}

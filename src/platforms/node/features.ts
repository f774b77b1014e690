import type { NodeFeature, QueueNeeds } from "../../core/runtime/features.js";
import { type CronTestMethods, cronFeature } from "../../modules/cron/node.js";
import { type TaskTestMethods, tasksFeature } from "../../modules/tasks/node.js";
import { eventsFeature } from "./r2/events.js";

/** The features that have a half on Node. A server starts them in this order. */
export const NODE_FEATURES: readonly NodeFeature[] = [eventsFeature, cronFeature, tasksFeature];

/** The type of all their `testMethods`. */
export type FeatureTestMethods = CronTestMethods & TaskTestMethods;

export interface FeatureQueue extends QueueNeeds {
  readonly feature: string;
}

/** The queues that the loaded app needs on Cloudflare. */
export function neededQueues(): FeatureQueue[] {
  return NODE_FEATURES.flatMap(({ name, needs }) => {
    const { queue } = needs();
    return queue ? [{ ...queue, feature: name }] : [];
  });
}

/** The cron triggers that it needs, each with the feature that asks for it. */
export function neededTriggers(): [expression: string, feature: string][] {
  return NODE_FEATURES.flatMap(({ name, needs }) =>
    (needs().triggers ?? []).map((expression): [string, string] => [expression, name]),
  );
}

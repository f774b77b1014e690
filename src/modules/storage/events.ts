import { logFailure } from "../../core/runtime/failures.js";
import { type BucketAction, features, type QueueMessage } from "../../core/runtime/features.js";
import { shared } from "../../core/runtime/shared.js";
import { isStagingKey } from "./keys.js";

export type EventType = "created" | "deleted";

/** A change to the bucket, in the form that the outbox stores. */
export interface BucketEvent {
  readonly type: EventType;
  readonly key: string;
  /** In milliseconds. */
  readonly time: number;
  readonly size?: number;
  /** Unquoted. */
  readonly etag?: string;
}

export interface EventRule {
  readonly type: EventType;
  readonly prefix: string;
}

interface Listener extends EventRule {
  handle(event: BucketEvent): unknown;
}

/** The most that Cloudflare Queues allows. With the delays below, it spans nearly four days. */
export const MAX_ATTEMPTS = 100;

const listeners = shared("storageListeners", () => new Set<Listener>());

/** Gives the function that undoes it. */
export function listen(listener: Listener): () => void {
  features.set("events", { queue: receiveNotifications });
  listeners.add(listener);
  return () => void listeners.delete(listener);
}

export function matchesAny(
  rules: readonly EventRule[],
  { type, key }: Pick<BucketEvent, "type" | "key">,
): boolean {
  return !isStagingKey(key) && rules.some((r) => r.type === type && key.startsWith(r.prefix));
}

/** The fewest rules that cover the app's handlers. No two overlap, since R2 would refuse them. */
export function eventRules(): EventRule[] {
  const rules: EventRule[] = [];
  const shortestFirst = [...listeners].sort((a, b) => a.prefix.length - b.prefix.length);
  for (const { type, prefix } of shortestFirst) {
    if (!matchesAny(rules, { type, key: prefix })) rules.push({ type, prefix });
  }
  return rules;
}

/** Runs each handler that the event concerns, and gives what they threw. */
export async function dispatch(event: BucketEvent): Promise<unknown[]> {
  const errors: unknown[] = [];
  for (const listener of [...listeners].filter((each) => matchesAny([each], event))) {
    try {
      await listener.handle(event);
    } catch (error) {
      errors.push(error);
    }
  }
  return errors;
}

/** Logs a failed delivery. Gives the seconds until the next one, or nothing after the last. */
export function planRetry(
  { type, key }: BucketEvent,
  attempts: number,
  errors: readonly unknown[],
): number | undefined {
  const seconds = attempts < MAX_ATTEMPTS ? Math.min(2 ** (attempts - 1), 3600) : undefined;
  const next = seconds ? `trying again in ${seconds} s` : `giving up after ${attempts} attempts`;
  const what = `storage.on("${type}") failed for ${JSON.stringify(key)}`;
  const context = { name: type, id: key, attempt: attempts, willRetry: seconds !== undefined };
  for (const error of errors)
    logFailure(`${what}, ${next}`, error, { source: "storage", ...context });
  return seconds;
}

/** R2's names for what raises each type of event. */
export const R2_ACTIONS: Record<EventType, readonly BucketAction[]> = {
  created: ["PutObject", "CopyObject", "CompleteMultipartUpload"],
  deleted: ["DeleteObject", "LifecycleDeletion"],
};

interface Notification {
  action?: string;
  object?: { key?: string; size?: number; eTag?: string };
  eventTime?: string;
}

/** Delivers R2's notifications. Other messages on the queue are left alone. */
async function receiveNotifications(messages: readonly QueueMessage[]): Promise<void> {
  for (const message of messages) {
    const event = toEvent(message.body ?? {});
    if (!event) continue;
    const errors = await dispatch(event);
    const delaySeconds = errors.length > 0 && planRetry(event, message.attempts, errors);
    if (delaySeconds) message.retry({ delaySeconds });
    else message.ack();
  }
}

function toEvent({ action = "", object, eventTime = "" }: Notification): BucketEvent | undefined {
  const type = (["created", "deleted"] as const).find((each) =>
    R2_ACTIONS[each].includes(action as BucketAction),
  );
  if (!type || typeof object?.key !== "string") return undefined;
  const time = Date.parse(eventTime) || Date.now();
  return { type, key: object.key, time, size: object.size, etag: object.eTag };
}

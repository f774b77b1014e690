// Cloudflare's rate limit binding. It counts in fixed windows, as workerd's local one does.
import { createHash } from "node:crypto";
import { entriesAt, type WranglerSettings } from "../../core/config/wrangler.js";
import { shared } from "../../core/runtime/shared.js";

/** One call of `limit()`. */
export interface Attempt {
  /** A hash of the namespace and the key, so that a long key takes no more memory. */
  readonly id: string;
  readonly limit: number;
  /** In seconds. */
  readonly period: number;
}

export class RateCounter {
  readonly #windows = new Map<number, { index: number; counts: Map<string, number> }>();

  /** Counts the attempt if it is within its limit, and says whether it was. */
  admit({ id, limit, period }: Attempt): boolean {
    const index = Math.floor(Date.now() / (period * 1000));
    let window = this.#windows.get(period);
    if (window?.index !== index) {
      window = { index, counts: new Map() };
      this.#windows.set(period, window);
    }
    const count = window.counts.get(id) ?? 0;
    if (count >= limit) return false;
    window.counts.set(id, count + 1);
    return true;
  }
}

/** Under `--workers`, the primary counts for all of them. */
export const sharedCounter: { admit?(attempt: Attempt): Promise<boolean> } = shared(
  "rateCounter",
  () => ({}),
);

/** The bindings that the settings declare, by name. Those with one `namespace_id` share their counts. */
export function rateLimitsFor(settings: WranglerSettings | undefined): Record<string, unknown> {
  const counter = new RateCounter();
  const declared = [
    ...entriesAt(settings, "ratelimits"),
    ...entriesAt(settings, "unsafe", "bindings").filter(({ type }) => type === "ratelimit"),
  ];
  return Object.fromEntries(
    declared.map(({ name, namespace_id: namespace = name, simple }) => [
      name,
      {
        async limit(options: unknown): Promise<{ success: boolean }> {
          const attempt = toAttempt(String(namespace), Object(simple), options);
          return { success: await (sharedCounter.admit?.(attempt) ?? counter.admit(attempt)) };
        },
      },
    ]),
  );
}

/** The messages are workerd's. */
function toAttempt(namespace: string, rule: Record<string, unknown>, options: unknown): Attempt {
  if (typeof options !== "object" || options === null)
    throw new Error("invalid rate limit options");
  const given = options as Record<string, unknown>;
  const { key = "", limit = rule.limit, period = rule.period ?? 60, ...rest } = given;
  const unknown = Object.keys(rest);
  if (unknown.length > 0) throw new Error(`bad rate limit options: [${unknown}]`);
  if (typeof key !== "string") throw new Error(`invalid key: ${key}`);
  if (typeof limit !== "number") throw new Error(`limit must be a number: ${limit}`);
  if (typeof period !== "number") throw new Error(`period must be a number: ${period}`);
  if (period !== 10 && period !== 60) throw new Error(`unsupported period: ${period}`);
  const id = createHash("sha256")
    .update(JSON.stringify([namespace, key]))
    .digest("base64");
  return { id, limit, period };
}

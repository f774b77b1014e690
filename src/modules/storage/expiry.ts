import { shared } from "../../core/runtime/shared.js";
import { STAGING_PREFIX } from "./keys.js";

export interface ExpiryRule {
  readonly prefix: string;
  readonly days: number;
}

/** Clears up after a process that died with a stream staged. */
export const STAGING_EXPIRY: ExpiryRule = { prefix: STAGING_PREFIX, days: 1 };

const rules = shared("storageExpiry", () => new Map<string, number>());

/** Of two rules for one prefix the shorter wins, as it would on R2. */
export function addExpiry({ prefix, days }: ExpiryRule): void {
  rules.set(prefix, Math.min(days, rules.get(prefix) ?? days));
}

export function expiryRules(): ExpiryRule[] {
  return Array.from(rules, ([prefix, days]) => ({ prefix, days }));
}

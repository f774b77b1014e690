import { shared } from "../../core/runtime/shared.js";

/** Shaped as a long URL, which suits most code that checks a secret. It leads nowhere. */
export const PLACEHOLDER_PREFIX = "https://placeholder.invalid/only-production-has-this-secret/";

const state = shared<{ given?: Map<string, string> }>("secretPlaceholders", () => ({}));

/**
 * From now on, reading a secret that is not set gives a placeholder, so that `push` can load an app
 * whose secrets only production has. The map that it returns collects those that were given.
 */
export function allowPlaceholders(): ReadonlyMap<string, string> {
  state.given ??= new Map();
  return state.given;
}

export function placeholderFor(name: string): string | undefined {
  return state.given?.set(name, PLACEHOLDER_PREFIX + name).get(name);
}

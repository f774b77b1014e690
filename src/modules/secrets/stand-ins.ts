import { shared } from "../../core/runtime/shared.js";

/** Shaped as a long URL, which suits most code that checks a secret. It leads nowhere. */
export const STAND_IN_PREFIX = "https://stand-in.invalid/only-production-has-this-secret/";

const state = shared<{ given?: Map<string, string> }>("secretStandIns", () => ({}));

/**
 * From now on, reading a secret that is not set gives a stand-in, so that `push` can load an app
 * whose secrets only production has. The map that it returns collects those that were given.
 */
export function allowStandIns(): ReadonlyMap<string, string> {
  state.given ??= new Map();
  return state.given;
}

export function standInFor(name: string): string | undefined {
  return state.given?.set(name, STAND_IN_PREFIX + name).get(name);
}

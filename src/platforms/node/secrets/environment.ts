import type { Platform, SecretSource } from "../../../core/platform.js";
import { currentIo } from "../../../core/project/io.js";
import { log } from "../../../core/runtime/log.js";
import { shared } from "../../../core/runtime/shared.js";

/** The variables that we have set, each with what it replaced. */
const ours = shared(
  "setVariables",
  () => new Map<string, { value: string | undefined; replaced: string | undefined }>(),
);

/** A variable as the process inherited it, ignoring the secrets and vars that flingkit put there. */
export function inheritedVariable(name: string): string | undefined {
  const set = ours.get(name);
  const value = currentIo().env[name];
  return set && set.value === value ? set.replaced : value;
}

/** Libraries skip their checks for production without it. A Worker always has it. */
export function defaultToProduction(): void {
  if (!process.env.NODE_ENV) setVariable("NODE_ENV", "production");
}

/** Puts the secrets in `process.env`, where a Worker has them. Gives the names that were not there. */
export function exposeSecrets(secrets: SecretSource, { replace = false } = {}): string[] {
  const isThere = (name: string): boolean => ours.has(name) || Boolean(process.env[name]);
  const names = secrets.names().filter((name) => replace || !isThere(name));
  for (const name of names) setVariable(name, secrets.get(name) ?? "");
  return names;
}

/**
 * Puts `vars` in `process.env` as a Worker has them: text as it is, and other values as JSON. Gives
 * the names that were not there.
 */
export function exposeVars(vars: Platform["vars"] = {}): string[] {
  return Object.entries(vars).flatMap(([name, value]) => {
    if (value === undefined) return [];
    const text = typeof value === "string" ? value : JSON.stringify(value);
    const isNew = !ours.has(name) && process.env[name] !== text;
    setVariable(name, text);
    return isNew ? name : [];
  });
}

/** Exposes an app's secrets and vars, and gives the names that were not there. */
export function exposeSettings({ secrets, vars }: Pick<Platform, "secrets" | "vars">): string[] {
  const exposed = exposeVars(vars);
  // Whoever set such a variable expects it to win, as it does over a secret.
  for (const name of exposed.filter(inheritedVariable))
    log.warn(`${name} in the environment is ignored, since \`vars\` in fling.config.ts sets it.`);
  return [...exposed, ...exposeSecrets(secrets)];
}

/** Undoes `exposeSecrets` and `exposeVars`, for these names or for all. */
export function withdrawSecrets(names: readonly string[] = [...ours.keys()]): void {
  for (const name of names) {
    const inherited = inheritedVariable(name);
    ours.delete(name);
    if (inherited === undefined) delete process.env[name];
    else process.env[name] = inherited;
  }
}

function setVariable(name: string, value: string): void {
  const replaced = inheritedVariable(name);
  process.env[name] = value;
  // Read back, since a variable ends at a NUL.
  ours.set(name, { value: process.env[name], replaced });
}

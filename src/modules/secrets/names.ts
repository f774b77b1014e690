import type { BindingList } from "../../core/bindings/names.js";
import { FlingError } from "../../core/errors.js";

/** Why a secret cannot have this name, or nothing if it can. It never repeats the name. */
export function nameProblem(name: string): string | undefined {
  if (!/^[A-Z_][A-Z0-9_]*$/.test(name)) {
    return "a name has only capital letters, digits and underscores, and no digit first";
  }
  return undefined;
}

export function assertSecretName(name: string): void {
  const problem = nameProblem(name);
  if (!problem) return;
  throw new FlingError(
    "SECRET_NAME_INVALID",
    `${JSON.stringify(name)} cannot name a secret: ${problem}.`,
    { next: "Choose a name such as API_KEY." },
  );
}

/** What an app's config puts on `c.env`. */
export interface ConfiguredNames {
  readonly bindings: BindingList;
  readonly vars?: object;
  readonly assetsName?: string;
  readonly stubs?: object;
}

/** The setting that has this name, if one does. */
export function settingWithName(name: string, configured: ConfiguredNames): string | undefined {
  const { bindings, vars = {}, stubs = {} } = configured;
  if (bindings.find(name)) return "bindings";
  if (name === configured.assetsName) return "assets";
  if (Object.hasOwn(vars, name)) return "vars";
  return Object.hasOwn(stubs, name) ? "cloudflare.wrangler" : undefined;
}

/** A secret cannot share its name with anything else on `c.env`. */
export function assertNameFree(name: string, configured: ConfiguredNames): void {
  const setting = settingWithName(name, configured);
  if (!setting) return;
  throw new FlingError(
    "SECRET_NAME_INVALID",
    `${name} cannot name a secret, since \`${setting}\` in fling.config.ts has that name.`,
    { next: `Read it as c.env.${name}, or rename one of the two.` },
  );
}

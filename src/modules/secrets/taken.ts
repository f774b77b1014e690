import type { BindingList } from "../../core/bindings/names.js";
import { FlingError } from "../../core/errors.js";

/** What an app's config puts on `c.env`. */
export interface NameOwners {
  readonly bindings: BindingList;
  readonly vars?: object;
  readonly assetsName?: string;
  readonly stubs?: object;
}

/** The setting that has this name, if one does. */
export function ownerOfName(name: string, owners: NameOwners): string | undefined {
  const { bindings, vars = {}, stubs = {} } = owners;
  if (bindings.find(name)) return "bindings";
  if (name === owners.assetsName) return "assets";
  if (Object.hasOwn(vars, name)) return "vars";
  return Object.hasOwn(stubs, name) ? "cloudflare.wrangler" : undefined;
}

/** `c.env` has room for one value under each name. */
export function assertNameFree(name: string, owners: NameOwners): void {
  const owner = ownerOfName(name, owners);
  if (!owner) return;
  throw new FlingError(
    "SECRET_NAME_INVALID",
    `${name} cannot name a secret, since \`${owner}\` in fling.config.ts has that name.`,
    { next: `Read it as c.env.${name}, or rename one of the two.` },
  );
}

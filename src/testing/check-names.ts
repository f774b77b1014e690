import type { Config } from "../core/config/config.js";
import { FlingError } from "../core/errors.js";
import { assertSecretName } from "../modules/secrets/names.js";
import { assertNameFree, ownerOfName } from "../modules/secrets/taken.js";
import { ownersIn } from "../platforms/node/secrets/taken.js";

interface Given {
  readonly secrets?: object;
  readonly vars?: object;
  readonly bindings?: object;
}

/** Refuses a value that a test gives under a name by which the app would never find it. */
export function checkNames(
  config: Config,
  { secrets = {}, vars = {}, bindings = {} }: Given,
): void {
  const owners = ownersIn(config);
  for (const name of Object.keys(secrets)) {
    assertSecretName(name);
    assertNameFree(name, owners);
  }
  for (const name of Object.keys(vars)) {
    if (!ownerOfName(name, { ...owners, vars: undefined })) continue;
    throw new FlingError("CONFIG_INVALID", `createTestApp has a var ${name}, which is a binding.`, {
      next: "Give the var another name.",
    });
  }
  for (const name of Object.keys(bindings)) {
    if (ownerOfName(name, owners) === "cloudflare.wrangler") continue;
    throw new FlingError("BINDING_UNKNOWN", `cloudflare.wrangler has no binding named ${name}.`, {
      next: "createTestApp takes `bindings` only for those. Databases, buckets and KV are real.",
    });
  }
}

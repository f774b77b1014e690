import { FlingError } from "../../../core/errors.js";
import type { SecretSource } from "../../../core/platform.js";
import type { CloudflareApi } from "../api/client.js";
import { refusalOf } from "../api/errors.js";
import { sourceOf } from "../r2/s3-keys.js";

const NEWEST_NOT_DEPLOYED = 10215;

/** A Worker's secrets, which have names but no values. */
export async function deployedSecrets(api: CloudflareApi, worker: string): Promise<SecretSource> {
  const found = await api.find<{ name: string }[]>(`/workers/scripts/${worker}/secrets`);
  return sourceOf(new Map(found?.map(({ name }) => [name, undefined])));
}

export async function removeDeployedSecret(
  api: CloudflareApi,
  worker: string,
  name: string,
): Promise<void> {
  try {
    await api.call(`/workers/scripts/${worker}/secrets/${encodeURIComponent(name)}`, {
      method: "DELETE",
    });
  } catch (cause) {
    if (!refusalOf(cause)?.has(NEWEST_NOT_DEPLOYED)) throw cause;
    throw new FlingError(
      "ROLLED_BACK",
      "Cloudflare does not change the secrets of a Worker that was rolled back.",
      {
        next: "Deploy a working version with `fling push`, then try again.",
        cause,
      },
    );
  }
}

import { FlingError } from "../../../core/errors.js";
import type { SecretSource } from "../../../core/platform.js";
import { envFlag } from "../../../core/runtime/invocation.js";
import type { CloudflareApi } from "../api/client.js";
import { refusalOf } from "../api/errors.js";
import type { SecretInfo, SecretsPatch } from "../api/shapes.js";
import { sourceOf } from "../r2/s3-keys.js";

const NO_SUCH_WORKER = 10007;
const NEWEST_NOT_DEPLOYED = [10214, 10215];
const SECRETS_PER_REQUEST = 100;

/** Release 0.2 put such a secret beside each one that was set with --prod. */
const isOldMark = (name: string): boolean => name.startsWith("flingKeep_");

/** A name and its new value. `null` removes the secret. */
export type DeployedChange = [name: string, value: string | null];

async function namesOf(api: CloudflareApi, worker: string): Promise<string[]> {
  const found = await api.find<SecretInfo[]>(`/workers/scripts/${worker}/secrets`);
  return (found ?? []).map(({ name }) => name).sort();
}

/** A Worker's secrets, which have names but no values. */
export async function deployedSecrets(api: CloudflareApi, worker: string): Promise<SecretSource> {
  const names = (await namesOf(api, worker)).filter((name) => !isOldMark(name));
  return sourceOf(new Map(names.map((name) => [name, undefined])));
}

export async function clearOldMarks(api: CloudflareApi, worker: string): Promise<void> {
  const marks = (await namesOf(api, worker)).filter(isOldMark);
  await changeDeployedSecrets(
    api,
    worker,
    marks.map((name) => [name, null]),
  );
}

/** Changes the running Worker's secrets, many in one new version. */
export async function changeDeployedSecrets(
  api: CloudflareApi,
  worker: string,
  changes: readonly DeployedChange[],
  onChanged: (change: DeployedChange) => void = () => {},
): Promise<void> {
  for (let at = 0; at < changes.length; at += SECRETS_PER_REQUEST) {
    const some = changes.slice(at, at + SECRETS_PER_REQUEST);
    const secrets: SecretsPatch["secrets"] = {};
    for (const [name, text] of some)
      secrets[name] = text === null ? null : { name, text, type: "secret_text" };
    await patchSecrets(api, worker, secrets);
    for (const change of some) onChanged(change);
  }
}

async function patchSecrets(
  api: CloudflareApi,
  worker: string,
  secrets: SecretsPatch["secrets"],
): Promise<void> {
  try {
    await api.call(`/workers/scripts/${worker}/secrets-bulk`, {
      method: "PATCH",
      headers: { "content-type": "application/merge-patch+json" },
      body: () => Buffer.from(JSON.stringify({ secrets } satisfies SecretsPatch)),
    });
  } catch (cause) {
    if (refusalOf(cause)?.has(NO_SUCH_WORKER)) {
      const next = `Run \`fling push${envFlag()}\` first, with the secret set here or in its environment.`;
      throw new FlingError("NOT_DEPLOYED", `There is no Worker ${worker} yet.`, { next, cause });
    }
    if (!refusalOf(cause)?.has(...NEWEST_NOT_DEPLOYED)) throw cause;
    throw new FlingError(
      "ROLLED_BACK",
      "Cloudflare does not change the secrets of a Worker that was rolled back.",
      {
        next: `Deploy a working version with \`fling push${envFlag()}\`, then try again. If it needs a new value to work, set that here and add --replace-secret NAME.`,
        cause,
      },
    );
  }
}

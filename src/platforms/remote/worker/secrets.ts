import { FlingError } from "../../../core/errors.js";
import type { SecretSource } from "../../../core/platform.js";
import { envFlag } from "../../../core/runtime/invocation.js";
import { isOwnerMark, OWNER_MARK } from "../../../modules/secrets/names.js";
import type { CloudflareApi } from "../api/client.js";
import { refusalOf } from "../api/errors.js";
import type { SecretInfo, SecretsPatch } from "../api/shapes.js";
import { sourceOf } from "../r2/s3-keys.js";

const NO_SUCH_WORKER = 10007;
const NEWEST_NOT_DEPLOYED = 10215;
/** A request takes 100 entries, and a secret must go in the same one as its mark. */
const SECRETS_PER_REQUEST = 50;

/** A Worker's secrets, which have names but no values. */
export interface DeployedSecrets extends SecretSource {
  /** Those that belong to production, which `push` leaves alone. */
  readonly owned: readonly string[];
}

/** What to do to one secret. */
export interface DeployedChange {
  readonly name: string;
  /** `null` removes it. Without a value, only its owner changes. */
  readonly value?: string | null;
  readonly isOwned: boolean;
}

export async function deployedSecrets(
  api: CloudflareApi,
  worker: string,
): Promise<DeployedSecrets> {
  const found = await api.find<SecretInfo[]>(`/workers/scripts/${worker}/secrets`);
  const names = (found ?? []).map(({ name }) => name).sort();
  return {
    ...sourceOf(
      new Map(names.filter((name) => !isOwnerMark(name)).map((name) => [name, undefined])),
    ),
    owned: names.filter(isOwnerMark).map((mark) => mark.slice(OWNER_MARK.length)),
  };
}

/** Changes the running Worker's secrets, many in one new version. Yields each change once it is made. */
export async function* changeDeployedSecrets(
  api: CloudflareApi,
  worker: string,
  before: DeployedSecrets,
  changes: readonly DeployedChange[],
): AsyncGenerator<DeployedChange> {
  for (let at = 0; at < changes.length; at += SECRETS_PER_REQUEST) {
    const some = changes.slice(at, at + SECRETS_PER_REQUEST);
    const secrets: SecretsPatch["secrets"] = {};
    const put = (name: string, text: string | null): void => {
      secrets[name] = text === null ? null : { name, text, type: "secret_text" };
    };
    for (const { name, value, isOwned } of some) {
      if (typeof value === "string") put(name, value);
      if (value === null && before.names().includes(name)) put(name, null);
      if (isOwned !== before.owned.includes(name)) put(OWNER_MARK + name, isOwned ? "1" : null);
    }
    if (Object.keys(secrets).length > 0) await patchSecrets(api, worker, secrets);
    yield* some;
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
    if (!refusalOf(cause)?.has(NEWEST_NOT_DEPLOYED)) throw cause;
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

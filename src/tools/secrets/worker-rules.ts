import { createHash } from "node:crypto";
import { FlingError } from "../../core/errors.js";
import { envFlag } from "../../core/runtime/invocation.js";
import { type Credentials, secretOf } from "../../platforms/remote/api/login.js";

/** On a paid plan. A free one allows half. */
const MOST_SECRETS = 128;

/** Whether Cloudflare's tools read an account's credentials from a variable of this name. */
export function isAccountName(name: string): boolean {
  return /^(CLOUDFLARE_|CF_(API_TOKEN|API_KEY|EMAIL)$)/.test(name);
}

export function assertRoomFor(secrets: number): void {
  if (secrets <= MOST_SECRETS) return;
  throw new FlingError(
    "TOO_MANY_SECRETS",
    `The app has ${secrets} secrets, and a Worker may have ${MOST_SECRETS}.`,
    { next: `Remove some with \`fling secret remove${envFlag()}\`.` },
  );
}

/** Refuses the account's token under any name, and the S3 key that can be derived from it. */
export function assertNoCredential(
  values: ReadonlyMap<string, string>,
  credentials: Credentials,
): void {
  const token = secretOf(credentials);
  const forms = [token, createHash("sha256").update(token).digest("hex")];
  const [name] = [...values].find(([, value]) => forms.some((form) => value.includes(form))) ?? [];
  if (!name) return;
  throw new FlingError(
    "SECRET_IS_CREDENTIAL",
    `${name} holds the credentials that you are deploying with.`,
    {
      next: "A Worker must not be able to change the account. Give it a token of its own, with only the permissions it needs.",
    },
  );
}

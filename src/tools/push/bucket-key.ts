import { createHash } from "node:crypto";
import { FlingError } from "../../core/errors.js";
import type { Account } from "../../platforms/remote/api/account.js";
import type {
  NewToken,
  PermissionGroup,
  TokenInfo,
} from "../../platforms/remote/api/setup-shapes.js";

const PERMISSION = "Workers R2 Storage Bucket Item Write";

/** Makes S3 keys for the objects of one bucket, as secrets. Gives nothing if the login may not. */
export async function createBucketKey(
  { id: account, api, credentials }: Account,
  bucket: string,
): Promise<Map<string, string> | undefined> {
  // No scope of `wrangler login` covers tokens.
  if (credentials.type === "oauth") return undefined;
  try {
    const groups = await api.call<PermissionGroup[]>("/tokens/permission_groups");
    const group = groups.find(({ name }) => name === PERMISSION);
    if (!group) return undefined;
    const policy: NewToken["policies"][number] = {
      effect: "allow",
      permission_groups: [{ id: group.id }],
      resources: { [`com.cloudflare.edge.r2.bucket.${account}_default_${bucket}`]: "*" },
    };
    const token = await api.call<TokenInfo>("/tokens", {
      method: "POST",
      json: { name: `flingkit: objects of ${bucket}`, policies: [policy] } satisfies NewToken,
    });
    return new Map([
      ["R2_ACCESS_KEY_ID", token.id],
      ["R2_SECRET_ACCESS_KEY", createHash("sha256").update(token.value).digest("hex")],
      ["R2_ACCOUNT_ID", account],
      ["R2_BUCKET_NAME", bucket],
    ]);
  } catch (error) {
    // The app works without them.
    if (error instanceof FlingError) return undefined;
    throw error;
  }
}

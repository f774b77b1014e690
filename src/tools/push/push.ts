import { codeOf, FlingError, messageOf } from "../../core/errors.js";
import { NODE_FEATURES } from "../../platforms/node/features.js";
import { type Account, openAccount } from "../../platforms/remote/api/account.js";
import { Production } from "../../platforms/remote/production.js";
import { howToGetKeys } from "../../platforms/remote/r2/s3-keys.js";
import { workerUrl } from "../../platforms/remote/worker/ask.js";
import { deployedSecrets } from "../../platforms/remote/worker/secrets.js";
import { findWrangler } from "../../platforms/remote/wrangler.js";
import { inDatabase } from "../build/migration-sets.js";
import { changeSecrets } from "../secrets/edit.js";
import { assertNoCredential } from "../secrets/worker-rules.js";
import { bootLocally } from "./boot.js";
import { applyBucketSettings, createBucketKey, setBucketRules } from "./bucket.js";
import {
  bookmarkDatabases,
  describeBookmark,
  describeDrops,
  describePending,
  describeUnrecorded,
} from "./databases.js";
import { reviewMigrations } from "./migrations.js";
import type { Operator } from "./operator.js";
import { bucketOf, type Plan } from "./plan.js";
import { applyReplication } from "./replicas.js";
import { ensureResources } from "./resources.js";
import { recover, type StateBeforeUpload, takeCheckpoint } from "./rollback.js";
import { assertNoNewOwner, planSecretUpload } from "./secret-upload.js";
import { droppedClasses, uploadWorker } from "./upload.js";
import { allowRetry, verifyRelease } from "./verify.js";

export interface PushOptions {
  /** How long the new version may take to answer. */
  readonly waitMs: number;
  /** Whether to try the Worker in local workerd first. */
  readonly boot: boolean;
  /** Secrets to upload even if they belong to production. */
  readonly replaceSecrets: readonly string[];
  /** An unfinished function migration to run again. */
  readonly retry?: string;
}

/** Carries out a plan, and gives the app's URL. Every step can be repeated after an interruption. */
export async function push(
  plan: Plan,
  operator: Operator,
  { waitMs, boot, replaceSecrets, retry }: PushOptions,
): Promise<string> {
  const { project, worker, rules } = plan;
  const hasBucket = plan.build.usage.bucket;
  findWrangler(project);
  const account = await openAccount(project, plan.deployment?.account);
  const url = await workerUrl(account.api, worker);
  const kept = await deployedSecrets(account.api, worker);
  const { values: secrets, notices } = planSecretUpload(plan, account.id, kept, replaceSecrets);
  assertNoCredential(secrets, account.credentials);
  for (const notice of notices) operator.say(notice);
  if (boot) await bootLocally(plan, kept.names(), operator.say);

  const { deployment, replicated } = await ensureResources(plan, account, operator);
  const production = new Production(project, account, deployment, plan.localSecrets);

  const reviews = await reviewMigrations(plan, production, retry);
  for (const line of describePending(production, reviews)) operator.say(line);
  for (const line of describeUnrecorded(production, reviews)) operator.say(line);
  const drops = [...describeDrops(production, reviews), ...(await droppedClasses(production))];
  if (drops.length > 0) await operator.confirmDrops(drops);

  if (hasBucket) await applyBucketSettings(production, "cors", rules.cors);
  const hasKeys = secrets.has("R2_ACCESS_KEY_ID") || kept.names().includes("R2_ACCESS_KEY_ID");
  if (hasBucket && !hasKeys) await addBucketKey(plan, account, secrets, operator);

  const checkpoint = await takeCheckpoint(production);
  const bookmarked = await bookmarkDatabases(production, reviews);
  const before: StateBeforeUpload = {
    ...checkpoint,
    databases: bookmarked.filter(({ names }) => names.length > 0),
  };
  for (const database of bookmarked) operator.say(describeBookmark(production, database));

  assertNoNewOwner(kept, await deployedSecrets(account.api, worker));
  const release = crypto.randomUUID();
  let uploaded: string | undefined;
  try {
    await setBucketRules(production, plan.queues);
    operator.say(`Uploading ${worker}…`);
    uploaded = await uploadWorker(plan, production, { release, secrets });
    operator.say("Migrating and checking the new version…");
    for (const { db, retried } of bookmarked) {
      const check = { url, release, waitMs, db };
      await inDatabase(production, db, async () => {
        if (retried) await allowRetry(production, check, retried);
        await verifyRelease(production, check);
      });
    }
  } catch (cause) {
    const next = `\n${await recover(production, before, uploaded)}`;
    throw new FlingError(codeOf(cause) ?? "PUSH_FAILED", messageOf(cause), { next, cause });
  }

  try {
    // Last, since these rules delete objects, and a version that failed must not leave them behind.
    if (hasBucket) await applyBucketSettings(production, "lifecycle", rules.lifecycle);
    for (const { afterPush } of NODE_FEATURES) await afterPush?.(production);
    await applyReplication(production, replicated, operator);
  } catch (cause) {
    const next = `The new version is live at ${url}. Push again to finish setting it up.`;
    throw new FlingError(codeOf(cause) ?? "PUSH_FAILED", messageOf(cause), { next, cause });
  }
  return url;
}

async function addBucketKey(
  plan: Plan,
  account: Account,
  secrets: Map<string, string>,
  { say }: Operator,
): Promise<void> {
  // Stored here, the new keys would displace those of the self-hosted app's bucket.
  const keys = plan.project.config.storage
    ? undefined
    : await createBucketKey(account, bucketOf(plan));
  if (!keys) {
    say("Presigned URLs go through the Worker, which takes uploads of up to 100 MB.");
    return say(`For direct uploads of up to 5 GB, push again with S3 keys. ${howToGetKeys()}`);
  }
  await changeSecrets(plan.project, keys);
  for (const [name, value] of keys) secrets.set(name, value);
  say(
    `Created S3 keys for ${bucketOf(plan)} alone, and stored them as R2_ secrets. Presigned URLs can now lead straight to it.`,
  );
}

import { codeOf, FlingError, messageOf } from "../../core/errors.js";
import { NODE_FEATURES } from "../../platforms/node/features.js";
import { type Account, openAccount } from "../../platforms/remote/api/account.js";
import { Production } from "../../platforms/remote/production.js";
import { howToGetKeys } from "../../platforms/remote/r2/s3-keys.js";
import { assertPassesAccess, findAddress } from "../../platforms/remote/worker/ask.js";
import { clearOldMarks, deployedSecrets } from "../../platforms/remote/worker/secrets.js";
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
import { outlivingSignal } from "./interruption.js";
import { reviewMigrations } from "./migrations.js";
import type { Operator } from "./operator.js";
import { bucketOf, type Plan } from "./plan.js";
import { PushedSecrets } from "./pushed-secrets.js";
import { applyReplication } from "./replicas.js";
import { ensureResources } from "./resources.js";
import { describeWaysOn, recover, type StateBeforeUpload, takeCheckpoint } from "./rollback.js";
import { assertStillLacking, planSecretUpload, type SecretChoices } from "./secret-upload.js";
import { droppedClasses, uploadWorker } from "./upload.js";
import { allowRetry, verifyRelease } from "./verify.js";

export interface PushOptions {
  /** How long the new version may take to answer. */
  readonly waitMs: number;
  /** Whether to try the Worker in local workerd first. */
  readonly boot: boolean;
  readonly choices: SecretChoices;
  /** An unfinished function migration to run again. */
  readonly retry?: string;
}

/** Carries out a plan, and gives the app's URL. Every step can be repeated after an interruption. */
export async function push(
  plan: Plan,
  operator: Operator,
  { waitMs, boot, choices, retry }: PushOptions,
): Promise<string> {
  const { project, worker, rules } = plan;
  const hasBucket = plan.build.usage.bucket;
  findWrangler(project);
  const account = await openAccount(project, plan.deployment?.account);
  const asked = project.config.cloudflare?.wrangler?.workers_dev as boolean | undefined;
  const { url, isWorkersDev, wasClosed } = await findAddress(project, account.api, worker, asked);
  if (isWorkersDev && wasClosed) {
    await operator.confirmChange(
      `The Worker ${worker} has its workers.dev address turned off, and \`workers_dev: true\` turns it on. Rules that guard only your own domain do not apply there.`,
    );
  }
  if (wasClosed !== undefined) await assertPassesAccess(url);

  const deployed = async (): Promise<string[]> =>
    (await deployedSecrets(account.api, worker)).names();
  const held = await deployed();
  let upload = planSecretUpload(plan, account.id, held, choices);
  if (upload.undecided.length > 0) {
    await operator.confirmReplacement(upload.undecided);
    const replace = [...choices.replace, ...upload.undecided];
    upload = planSecretUpload(plan, account.id, held, { ...choices, replace });
  }
  const { values: secrets, local } = upload;
  assertNoCredential(secrets, account.credentials);
  for (const notice of upload.notices) operator.say(notice);
  if (boot) await bootLocally(plan, held, operator.say);

  const { deployment, replicated } = await ensureResources(plan, account, operator);
  const production = new Production(project, account, deployment, plan.localSecrets);

  const reviews = await reviewMigrations(plan, production, retry);
  for (const line of describePending(production, reviews)) operator.say(line);
  for (const line of describeUnrecorded(production, reviews)) operator.say(line);
  const drops = [...describeDrops(production, reviews), ...(await droppedClasses(production))];
  if (drops.length > 0) await operator.confirmDrops(drops);

  if (hasBucket) await applyBucketSettings(production, "cors", rules.cors);
  const hasKeys = secrets.has("R2_ACCESS_KEY_ID") || held.includes("R2_ACCESS_KEY_ID");
  if (hasBucket && !hasKeys)
    for (const [name, value] of await addBucketKey(plan, account, operator))
      if (!held.includes(name)) secrets.set(name, value);

  const checkpoint = await takeCheckpoint(production);
  const bookmarked = await bookmarkDatabases(production, reviews);
  const before: StateBeforeUpload = {
    ...checkpoint,
    databases: bookmarked.filter(({ names }) => names.length > 0),
  };
  for (const database of bookmarked) operator.say(describeBookmark(production, database));

  const added = [...secrets].filter(([name]) => !held.includes(name));
  assertStillLacking(
    added.map(([name]) => name),
    await deployed(),
  );
  // A failed push may stay live. The ones that it replaces count as pushed only once it has passed.
  const pushed = new PushedSecrets(project);
  pushed.remember(added);
  const release = crypto.randomUUID();
  let uploaded: string | undefined;
  let state = "The upload was cut short, so either version may be live, unchecked.";
  const describeState = (): string => [state, ...describeWaysOn(production, before)].join("\n");
  // An interruption stops the upload, which then counts as a failure. It stops nothing after that.
  await outlivingSignal(operator, describeState, async (signal) => {
    try {
      await setBucketRules(production, plan.queues);
      operator.say(`Uploading ${worker}…`);
      uploaded = await uploadWorker(plan, production, {
        release,
        secrets,
        isWorkersDev,
        isMigrating: before.databases.length > 0,
        signal,
      });
      state = `The new version (${uploaded}) is live, unchecked.`;
      operator.say("Migrating and checking the new version…");
      for (const { db, retried } of bookmarked) {
        const check = { url, release, waitMs, db };
        await inDatabase(production, db, async () => {
          if (retried) await allowRetry(production, check, retried);
          await verifyRelease(production, check);
        });
      }
    } catch (cause) {
      state = `${messageOf(cause)}\nThe push failed and was being undone, so either version may be live.`;
      const replaced = uploaded ? held.filter((name) => secrets.has(name)).join(", ") : "";
      const carried = `\nCloudflare gives the next push, from any checkout, the new value of ${replaced}. For another one, use --replace-secret.`;
      const next = `\n${await recover(production, before, uploaded)}${replaced && carried}`;
      throw new FlingError(codeOf(cause) ?? "PUSH_FAILED", messageOf(cause), { next, cause });
    }

    state = `The new version (${uploaded}) is live and has passed its check, but is not fully set up.`;
    try {
      pushed.remember(local);
      await clearOldMarks(account.api, worker);
      // Last, since these rules delete objects, and a version that failed must not leave them behind.
      if (hasBucket) await applyBucketSettings(production, "lifecycle", rules.lifecycle);
      for (const { afterPush } of NODE_FEATURES) await afterPush?.(production);
      await applyReplication(production, replicated, operator);
    } catch (cause) {
      const next = `The new version is live at ${url}. Push again to finish setting it up.`;
      throw new FlingError(codeOf(cause) ?? "PUSH_FAILED", messageOf(cause), { next, cause });
    }
  });
  return url;
}

async function addBucketKey(
  plan: Plan,
  account: Account,
  { say }: Operator,
): Promise<Map<string, string>> {
  // Stored here, the new keys would displace those of the self-hosted app's bucket.
  const keys = plan.project.config.storage
    ? undefined
    : await createBucketKey(account, bucketOf(plan));
  if (!keys) {
    say("Presigned URLs go through the Worker, which takes uploads of up to 100 MB.");
    say(`For direct uploads of up to 5 GB, push again with S3 keys. ${howToGetKeys()}`);
    return new Map();
  }
  await changeSecrets(plan.project, keys);
  say(
    `Created S3 keys for ${bucketOf(plan)} alone, and stored them as R2_ secrets. Presigned URLs can now lead straight to it.`,
  );
  return keys;
}

import { FlingError } from "../../core/errors.js";
import { features } from "../../core/runtime/features.js";
import { withPlatform } from "../../core/runtime/host.js";
import { currentScope } from "../../core/runtime/scope.js";
import type { Storage, StorageScope } from "./api.js";
import { type BucketEvent, type EventType, listen } from "./events.js";
import { addExpiry, expiryRules } from "./expiry.js";
import { keyProblem } from "./keys.js";
import { list } from "./list.js";
import { createUpload, resumeUpload } from "./multipart.js";
import { checkOptions } from "./options.js";
import { createDownloadUrl, createUploadUrl } from "./presign.js";
import { get, head } from "./read.js";
import type { Rules } from "./scope-rules.js";
import { notFound, serveObject } from "./serve.js";
import { answerSignedRequest } from "./signed-url.js";
import type { StorageEvent, StorageGetOptions, StoragePutOptions } from "./types.js";
import { put, remove } from "./write.js";

type Handler = (event: StorageEvent) => unknown;

function createScope(rules: Rules): StorageScope {
  return {
    put: ((key: string, value: unknown, options?: StoragePutOptions) =>
      withPlatform(({ BUCKET }) => put(BUCKET, rules, key, value, options))) as StorageScope["put"],
    get: ((key: string, options?: StorageGetOptions) =>
      withPlatform(({ BUCKET }) => get(BUCKET, rules, key, options))) as StorageScope["get"],
    head: (key) => withPlatform(({ BUCKET }) => head(BUCKET, rules, key)),
    delete: (keys) => withPlatform(({ BUCKET }) => remove(BUCKET, rules, keys)),
    list: (options) => withPlatform(({ BUCKET }) => list(BUCKET, rules, options)),
    async *listAll(options = {}) {
      let { cursor } = options;
      do {
        const page = await withPlatform(({ BUCKET }) =>
          list(BUCKET, rules, { ...options, cursor }),
        );
        yield* page.objects;
        cursor = page.cursor;
      } while (cursor);
    },
    serve: (request, key, options = {}) =>
      withPlatform(async ({ BUCKET }) => {
        checkOptions("serve", options);
        // The key often comes straight from a URL, and no object can have an invalid one.
        if (keyProblem(rules.prefix, key)) return notFound();
        return serveObject(BUCKET, request, rules.prefix + key, options);
      }),
    createMultipartUpload: (key, options) =>
      withPlatform((platform) => createUpload(platform, rules, key, options)),
    resumeMultipartUpload: (key, uploadId) => resumeUpload(rules, key, uploadId),
    createUploadUrl: (key, options) =>
      withPlatform((platform) => createUploadUrl(platform, rules, key, options)),
    createDownloadUrl: (key, options) =>
      withPlatform((platform) => createDownloadUrl(platform, rules, key, options)),
    on: ((type: EventType, filter: Handler | { prefix?: string }, handler: Handler) =>
      typeof filter === "function"
        ? on(rules, type, {}, filter)
        : on(rules, type, filter, handler)) as StorageScope["on"],
  };
}

function on(
  rules: Rules,
  type: EventType,
  filter: { prefix?: string },
  handler: Handler,
): () => void {
  checkOptions("on", { type, filter, handler });
  assertAtTopLevel("storage.on()");
  const handle = ({ key, time, size = 0, etag }: BucketEvent): unknown => {
    const change = { key: key.slice(rules.prefix.length), time: new Date(time) };
    return handler(
      type === "created" ? { type, ...change, size, etag: `"${etag}"` } : { type, ...change },
    );
  };
  return listen({ type, prefix: rules.prefix + (filter.prefix ?? ""), handle });
}

function scope(options: Rules): StorageScope {
  checkOptions("scope", options ?? {});
  const { prefix, expireAfterDays: days } = options;
  if (days && !expiryRules().some((rule) => prefix.startsWith(rule.prefix) && rule.days <= days)) {
    assertAtTopLevel("A scope with expireAfterDays");
    addExpiry({ prefix, days });
  }
  return createScope({ ...options });
}

// A rule that is added later would work on Node, but `push` would never give it to Cloudflare.
function assertAtTopLevel(what: string): void {
  const { request, job } = currentScope();
  if (!request && !job) return;
  throw new FlingError("STORAGE_RULE_TOO_LATE", `${what} cannot be set up in a request or a job.`, {
    next: "Move it to the top level of a module, where a deploy can see it.",
  });
}

features.set("storage", { fetch: answerSignedRequest });

/**
 * The app's files: in R2 on Cloudflare, and on Node on the disk or in an S3 bucket.
 *
 * @example
 * await storage.put("reports/q1.json", JSON.stringify(report));
 * const file = await storage.get("reports/q1.json");
 */
export const storage: Storage = {
  ...createScope({ prefix: "" }),
  scope: scope as Storage["scope"],
};

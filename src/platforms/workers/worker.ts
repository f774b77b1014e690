import { env as workerEnv } from "cloudflare:workers";
import type { ExecutionContext } from "hono";
import { type Feature, features } from "../../core/runtime/features.js";
import { withPlatform } from "../../core/runtime/host.js";
import { runInScope } from "../../core/runtime/scope.js";
import { type Assets, staticFiles } from "../../modules/http/assets.js";
import { type Bindings, withBindings } from "../../modules/http/bindings.js";
import { answerFailure } from "../../modules/http/errors.js";
import { answerRequest, type Exported, type MessageBatch } from "../../modules/http/exported.js";
import { RELEASE_BINDING, TICKET_PATH } from "../../modules/tickets/ticket.js";
import { compressedOnce } from "./compressed.js";
import { appBindings, assetsName, type Embedded } from "./host.js";
import { answerTicket, type RunJob } from "./tickets.js";
import { failsTrial } from "./trial.js";

export type { Embedded };

interface Env {
  [RELEASE_BINDING]?: { id?: string; isTrial?: boolean };
}

/** The default export of a Worker. */
export interface Worker {
  fetch(request: Request, env: object, context: ExecutionContext): Promise<Response>;
  scheduled(
    event: { scheduledTime: number },
    env: object,
    context: ExecutionContext,
  ): Promise<void>;
  queue(batch: MessageBatch, env: object, context: ExecutionContext): Promise<void>;
  email?(message: unknown, env: object, context: ExecutionContext): Promise<void>;
}

export function createWorker(runJob?: RunJob): Worker {
  const files = assetsName && (workerEnv[assetsName] as Assets | undefined);
  if (files) staticFiles.answer = (request) => files.fetch(request);
  return {
    async fetch(request, env, context) {
      try {
        const { id: release, isTrial } = (env as Env)[RELEASE_BINDING] ?? {};
        const answer =
          request.url.endsWith(TICKET_PATH) &&
          (await answerTicket(request, context, { release, runJob }));
        if (answer) return answer;
        const failure = isTrial && (await runInScope({ context }, failsTrial));
        if (failure) return failure;
        // A copy, whose headers can be changed, as on Node.
        const copy = new Request(request);
        return await compressedOnce(await answerRequest(copy, appBindings(env), context));
      } catch (error) {
        return answerFailure(request, error);
      }
    },
    scheduled: ({ scheduledTime }, _env, context) =>
      eachFeature(context, (feature) => feature.scheduled?.(scheduledTime)),
    queue: ({ messages }, _env, context) =>
      eachFeature(context, (feature) => feature.queue?.(messages)),
  };
}

/** Gives the entry's `queue` handler every batch but those that feed `storage.on`. */
export function withQueueHandler(worker: Worker, exported: Exported): Worker {
  return {
    ...worker,
    async queue(batch, env, context) {
      if (isStorageEvents(batch)) return worker.queue(batch, env, context);
      await runHandler(env, context, (own) => exported.queue?.(batch, own, context));
    },
  };
}

/** Gives the entry's `email` handler the mail that Cloudflare routes to the Worker. */
export function withEmailHandler(worker: Worker, exported: Exported): Worker {
  return {
    ...worker,
    email: (message, env, context) =>
      runHandler(env, context, (own) => exported.email?.(message, own, context)),
  };
}

async function runHandler(
  env: object,
  context: ExecutionContext,
  handle: (env: Bindings) => unknown,
): Promise<void> {
  await runInScope({ context }, () =>
    withPlatform(async () => handle(withBindings(appBindings(env)))),
  );
}

/** Not by the queue's whole name, which stays when an app is renamed. */
function isStorageEvents({ queue, messages }: MessageBatch): boolean {
  return (
    queue.endsWith("-events") &&
    [...features.values()].some((feature) => feature.queue) &&
    messages.every(({ body }) => ["action", "bucket", "object"].every((key) => key in Object(body)))
  );
}

async function eachFeature(
  context: ExecutionContext,
  handle: (feature: Feature) => Promise<void> | undefined,
): Promise<void> {
  await runInScope({ context }, () =>
    withPlatform(() => Promise.all([...features.values()].map(handle))),
  );
}

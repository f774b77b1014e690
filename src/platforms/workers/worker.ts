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
import { appBindings, assetsName, type Embedded, embedded } from "./host.js";
import { answerTicket } from "./tickets.js";
import { failsTrial } from "./trial.js";

export type { Embedded };

interface Env {
  [RELEASE_BINDING]?: { id?: string; isTrial?: boolean };
}

/** The default export of a Worker. */
export interface Worker {
  fetch(request: Request, env: object, context: ExecutionContext): Promise<Response>;
  scheduled(
    event: { cron: string; scheduledTime: number },
    env: object,
    context: ExecutionContext,
  ): Promise<void>;
  queue(batch: MessageBatch, env: object, context: ExecutionContext): Promise<void>;
  email?(message: unknown, env: object, context: ExecutionContext): Promise<void>;
}

export function createWorker(): Worker {
  const files = assetsName && (workerEnv[assetsName] as Assets | undefined);
  if (files) staticFiles.answer = (request) => files.fetch(request);
  return {
    async fetch(request, env, context) {
      try {
        const { id: release, isTrial } = (env as Env)[RELEASE_BINDING] ?? {};
        const answer =
          request.url.endsWith(TICKET_PATH) && (await answerTicket(request, context, release));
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
    scheduled: ({ cron, scheduledTime }, _env, context) =>
      callFeatures(ownersOf(cron), context, (feature) => feature.scheduled?.(scheduledTime)),
    queue: ({ queue, messages }, _env, context) =>
      callFeatures(ownersOf(queue), context, (feature) => feature.queue?.(messages)),
  };
}

/** Gives the entry's `queue` handler every batch but those of the features' queues. */
export function withQueueHandler(worker: Worker, exported: Exported): Worker {
  return {
    ...worker,
    async queue(batch, env, context) {
      if (ownersOf(batch.queue).length > 0) return worker.queue(batch, env, context);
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

function ownersOf(source: string): string[] {
  return (embedded.owners ?? []).flatMap(([each, feature]) => (each === source ? [feature] : []));
}

/** An event that has no owner goes to all: the triggers of the last release can outlive a push. */
async function callFeatures(
  owners: readonly string[],
  context: ExecutionContext,
  call: (feature: Feature) => unknown,
): Promise<void> {
  const chosen = [...features].filter(([name]) => owners.length === 0 || owners.includes(name));
  await runInScope({ context }, () =>
    withPlatform(() => Promise.all(chosen.map(([, feature]) => call(feature)))),
  );
}

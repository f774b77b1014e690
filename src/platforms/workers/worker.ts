import { env as workerEnv } from "cloudflare:workers";
import type { ExecutionContext } from "hono";
import { type FailureContext, failures } from "../../core/runtime/failures.js";
import { type Feature, features } from "../../core/runtime/features.js";
import { withPlatform } from "../../core/runtime/host.js";
import { runInScope } from "../../core/runtime/scope.js";
import { type Assets, assets, staticFiles } from "../../modules/http/assets.js";
import { withBindings } from "../../modules/http/bindings.js";
import { answerFailure, assertSendable } from "../../modules/http/errors.js";
import { answerRequest, type Exported, type MessageBatch } from "../../modules/http/exported.js";
import { needsSinglePage } from "../../modules/http/single-page.js";
import { RELEASE_BINDING, TICKET_PATH } from "../../modules/tickets/ticket.js";
import { compressedOnce } from "./compressed.js";
import { appBindings, assetsName, embedded } from "./host.js";
import { answerTicket, failsTrial } from "./tickets.js";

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

/** `exported` is the entry's default export, if it has handlers. */
export function createWorker(exported: Exported = {}): Worker {
  const files = assetsName && (workerEnv[assetsName] as Assets | undefined);
  if (files) staticFiles.answer = (request) => files.fetch(request);
  return {
    async fetch(request, env, context) {
      // A copy, whose headers can be changed, as on Node.
      const copy = new Request(request);
      try {
        const { id: release, isTrial } = (env as Env)[RELEASE_BINDING] ?? {};
        const answer =
          request.url.endsWith(TICKET_PATH) && (await answerTicket(request, context, release));
        if (answer) return answer;
        const failure = isTrial && (await runInScope({ request, context }, failsTrial));
        if (failure) return failure;
        const response = await answerRequest(copy, appBindings(env), context);
        assertSendable(response);
        return await compressedOnce(response);
      } catch (error) {
        return runInScope({ request: copy, context }, () => answerFailure(copy, error));
      }
    },
    scheduled: ({ cron, scheduledTime }, _env, context) =>
      runEvent({ source: "cron" }, context, () =>
        callFeatures(ownersOf(cron), (feature) => feature.scheduled?.(scheduledTime)),
      ),
    queue(batch, env, context) {
      const owners = ownersOf(batch.queue);
      return runEvent({ source: "queue", name: batch.queue }, context, () =>
        exported.queue && owners.length === 0
          ? exported.queue(batch, withBindings(appBindings(env)), context)
          : callFeatures(owners, (feature) => feature.queue?.(batch.messages)),
      );
    },
    ...(exported.email && {
      email: (message, env, context) =>
        runEvent({ source: "email" }, context, () =>
          exported.email?.(message, withBindings(appBindings(env)), context),
        ),
    }),
  };
}

/** A failure is left for Cloudflare to log, since it decides on a retry by it. */
async function runEvent(
  event: FailureContext,
  context: ExecutionContext,
  handle: () => unknown,
): Promise<void> {
  await runInScope({ context }, () =>
    withPlatform(async () => handle()).catch((error: unknown) => {
      void failures.tell?.(error, event);
      throw error;
    }),
  );
}

function ownersOf(source: string): string[] {
  return (embedded.owners ?? []).flatMap(([each, feature]) => (each === source ? [feature] : []));
}

/** An event that has no owner goes to all: the triggers of the last release can outlive a push. */
async function callFeatures(
  owners: readonly string[],
  call: (feature: Feature) => unknown,
): Promise<void> {
  const chosen = [...features].filter(([name]) => owners.length === 0 || owners.includes(name));
  await Promise.all(chosen.map(([, feature]) => call(feature)));
}

/** Adds the single-page fallback to a Worker. */
export function asSinglePage(worker: Worker): Worker {
  return {
    ...worker,
    async fetch(request, env, context) {
      const response = await worker.fetch(request, env, context);
      if (!needsSinglePage(request, response)) return response;
      return assets.fetch(new URL("/", request.url), request);
    },
  };
}

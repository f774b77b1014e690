import type { ExecutionContext } from "hono";
import { type Feature, features, type QueueMessage } from "../../core/runtime/features.js";
import { withPlatform } from "../../core/runtime/host.js";
import { runInScope } from "../../core/runtime/scope.js";
import { db } from "../../modules/db/db.js";
import { app } from "../../modules/http/app.js";
import { answerFailure } from "../../modules/http/errors.js";
import { RELEASE_BINDING, TICKET_PATH } from "../../modules/tickets/ticket.js";
import { type Embedded, embedded } from "./host.js";
import { answerTicket, type RunJob } from "./tickets.js";

export type { Embedded };

interface Env {
  [RELEASE_BINDING]?: { id: string };
}

/** The default export of a Worker. */
export interface Worker {
  fetch(request: Request, env: object, context: ExecutionContext): Promise<Response>;
  scheduled(
    event: { scheduledTime: number },
    env: object,
    context: ExecutionContext,
  ): Promise<void>;
  queue(batch: { messages: QueueMessage[] }, env: object, context: ExecutionContext): Promise<void>;
}

export function createWorker(built: Embedded, runJob?: RunJob): Worker {
  Object.assign(embedded, built);
  return {
    async fetch(request, env, context) {
      try {
        const { [RELEASE_BINDING]: release, ...bindings } = env as Env;
        const answer =
          request.url.endsWith(TICKET_PATH) &&
          (await answerTicket(request, context, { release: release?.id, runJob }));
        return answer || (await app.fetch(request, { ...bindings, DB: db }, context));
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

async function eachFeature(
  context: ExecutionContext,
  handle: (feature: Feature) => Promise<void> | undefined,
): Promise<void> {
  await runInScope({ context }, () =>
    withPlatform(() => Promise.all([...features.values()].map(handle))),
  );
}

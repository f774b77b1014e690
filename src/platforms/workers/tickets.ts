import type { ExecutionContext } from "hono";
import { codeOf } from "../../core/errors.js";
import { safeMessage } from "../../core/runtime/describe-error.js";
import { features } from "../../core/runtime/features.js";
import { currentPlatform, withPlatform } from "../../core/runtime/host.js";
import { maskSecrets } from "../../core/runtime/log.js";
import { runInScope } from "../../core/runtime/scope.js";
import {
  redeemTicket,
  type Task,
  type TaskOutcome,
  TICKET_HEADER,
} from "../../modules/tickets/ticket.js";
import { migrateDatabase } from "./trial.js";

const HEARTBEAT_MS = 20_000;

/** Does the task on a request's ticket. Without a valid ticket, it gives nothing. */
export async function answerTicket(
  request: Request,
  context: ExecutionContext,
  release: string | undefined,
): Promise<Response | undefined> {
  const ticket = request.headers.get(TICKET_HEADER) ?? "";
  if (request.method !== "POST" || !/^[\da-f]{64}$/.test(ticket)) return undefined;
  // Not through `withPlatform`: the answer matters most when migrations fail.
  const task = await redeemTicket(currentPlatform().DB, ticket, release).catch(() => {});
  if (!task) return undefined;

  const outcome = runInScope({ context }, () => perform(task));
  context.waitUntil(outcome);
  return new Response(whenReady(outcome), { headers: { [TICKET_HEADER]: "taken" } });
}

function perform(task: Task): Promise<TaskOutcome> {
  return withPlatform(async () => {
    if (task.kind === "check") return migrateDatabase(task.db);
    const feature = features.get(task.kind);
    if (feature?.command) return feature.command(task);
    throw new Error(`The deployed app does not use ${task.kind}.`);
  }).then(
    (result) => ({ result }),
    (error: unknown) => ({
      error: {
        code: codeOf(error),
        message: maskSecrets(error instanceof Error ? safeMessage(error) : String(error)),
      },
    }),
  );
}

/** JSON, after blanks that keep the connection from being dropped as idle. */
function whenReady(outcome: Promise<TaskOutcome>): ReadableStream {
  const { readable, writable } = new TextEncoderStream();
  const writer = writable.getWriter();
  // A caller that has hung up is no failure of the task.
  const ignore = (): void => {};
  const heartbeat = setInterval(() => writer.write(" ").catch(ignore), HEARTBEAT_MS);
  outcome
    .finally(() => clearInterval(heartbeat))
    .then((value) => writer.write(JSON.stringify(value)))
    .then(() => writer.close())
    .catch(ignore);
  return readable;
}

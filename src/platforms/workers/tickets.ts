import type { ExecutionContext } from "hono";
import { codeOf, messageOf } from "../../core/errors.js";
import { safeMessage } from "../../core/runtime/describe-error.js";
import { features } from "../../core/runtime/features.js";
import { currentPlatform, withPlatform } from "../../core/runtime/host.js";
import { log, maskSecrets } from "../../core/runtime/log.js";
import { runInScope } from "../../core/runtime/scope.js";
import {
  redeemTicket,
  type Task,
  type TaskOutcome,
  TICKET_HEADER,
} from "../../modules/tickets/ticket.js";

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

/** Runs the pending migrations of the database of that name, or else of the first. */
function migrateDatabase(name?: string): Promise<null> {
  return withPlatform(
    async () => null,
    () => (name ? currentPlatform().named(name) : currentPlatform()),
  );
}

/** In the trial before a push, a Worker is healthy only once every database has been migrated. */
export async function failsTrial(): Promise<Response | undefined> {
  for (const { name, isFirst } of currentPlatform().bindings.ofKind("d1")) {
    try {
      if (!isFirst) await migrateDatabase(name);
    } catch (error) {
      log.error(`Health check failed: ${messageOf(error)}`);
      return new Response(null, { status: 503 });
    }
  }
  return undefined;
}

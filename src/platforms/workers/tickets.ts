import type { ExecutionContext } from "hono";
import { codeOf, messageOf } from "../../core/errors.js";
import { safeMessage } from "../../core/runtime/describe-error.js";
import { logFailure } from "../../core/runtime/failures.js";
import { features } from "../../core/runtime/features.js";
import { currentPlatform, withPlatform } from "../../core/runtime/host.js";
import { maskSecrets } from "../../core/runtime/log.js";
import { requestIdHeader, runInScope } from "../../core/runtime/scope.js";
import {
  type Command,
  type CommandOutcome,
  redeemTicket,
  TICKET_HEADER,
} from "../../modules/tickets/ticket.js";

const HEARTBEAT_MS = 20_000;

/** Runs the command on a request's ticket. Without a valid ticket, it gives nothing. */
export async function answerTicket(
  request: Request,
  context: ExecutionContext,
  release: string | undefined,
): Promise<Response | undefined> {
  const ticket = request.headers.get(TICKET_HEADER) ?? "";
  if (request.method !== "POST" || !/^[\da-f]{64}$/.test(ticket)) return undefined;
  // Not through `withPlatform`: the answer matters most when migrations fail.
  const command = await redeemTicket(currentPlatform().DB, ticket, release).catch(() => {});
  if (!command) return undefined;

  const outcome = runInScope({ context }, () => perform(command));
  context.waitUntil(outcome);
  return new Response(whenReady(outcome), { headers: { [TICKET_HEADER]: "taken" } });
}

function perform(command: Command): Promise<CommandOutcome> {
  return withPlatform(async () => {
    if (command.kind === "check") return migrateDatabase(command.db);
    const feature = features.get(command.kind);
    if (feature?.command) return feature.command(command);
    throw new Error(`The deployed app does not use ${command.kind}.`);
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
function whenReady(outcome: Promise<CommandOutcome>): ReadableStream {
  const { readable, writable } = new TextEncoderStream();
  const writer = writable.getWriter();
  // A caller that has hung up is no failure of the command.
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
  for (const { name } of currentPlatform().bindings.ofKind("d1")) {
    try {
      await migrateDatabase(name);
    } catch (error) {
      logFailure("Health check failed", error, { source: "migration" }, messageOf(error));
      return new Response(null, { status: 503, headers: requestIdHeader() });
    }
  }
  return undefined;
}

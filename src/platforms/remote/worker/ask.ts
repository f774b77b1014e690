import { FlingError, messageOf } from "../../../core/errors.js";
import { currentIo } from "../../../core/project/io.js";
import { envFlag } from "../../../core/runtime/invocation.js";
import { issueTicket, revokeTicket } from "../../../modules/tickets/issue.js";
import {
  type Command,
  type CommandOutcome,
  TICKET_HEADER,
  TICKET_PATH,
} from "../../../modules/tickets/ticket.js";
import { httpTransport } from "../../s3/http-transport.js";
import { type CloudflareApi, textOf } from "../api/client.js";
import { outcomeUnknown } from "../api/errors.js";
import type { SubdomainInfo } from "../api/shapes.js";
import type { Production } from "../production.js";

/** Where a Worker of this name answers, or will. */
export async function workerUrl(api: CloudflareApi, worker: string): Promise<string> {
  const found = await api.find<SubdomainInfo>("/workers/subdomain");
  if (found?.subdomain) return `https://${worker}.${found.subdomain}.workers.dev`;
  throw new FlingError(
    "NO_SUBDOMAIN",
    "This Cloudflare account has no workers.dev subdomain yet.",
    {
      next: "Open Workers & Pages at https://dash.cloudflare.com once, which registers one, then try again.",
    },
  );
}

/** Has the deployed Worker run a command, on a ticket that is good for nothing else. */
export async function askWorker<T>(
  { DB }: Production,
  url: string,
  command: Command,
  release?: string,
): Promise<T> {
  const address = currentIo().env.FLING_WORKER_URL || url;
  const ticket = await issueTicket(DB, command, release);
  let outcome: CommandOutcome<T>;
  try {
    outcome = await sendTicket(address, ticket);
  } catch (cause) {
    const wasUnused = await revokeTicket(DB, ticket).catch(() => false);
    if (!wasUnused) throw outcomeUnknown(`The request to ${address}`, cause);
    const problem = `The Worker at ${address} did not take the request: ${messageOf(cause)}`;
    throw new FlingError("WORKER_UNREACHABLE", problem, {
      next: `Look at \`fling logs --prod${envFlag()}\`. If workers.dev is blocked here, set FLING_WORKER_URL to another address of the Worker.`,
      cause,
    });
  }
  if (!outcome.error) return outcome.result;
  throw new FlingError(outcome.error.code ?? "WORKER_FAILED", outcome.error.message);
}

async function sendTicket<T>(address: string, ticket: string): Promise<CommandOutcome<T>> {
  const headers = new Headers({ [TICKET_HEADER]: ticket, "user-agent": "flingkit" });
  const reply = await httpTransport(new URL(TICKET_PATH, address).href, {
    method: "POST",
    headers,
  });
  if (reply.headers.has(TICKET_HEADER)) return JSON.parse(await textOf(reply));
  await reply.body.cancel();
  throw new Error(`it answered ${reply.status}`);
}

import { codeOf, FlingError, messageOf } from "../../../core/errors.js";
import { currentIo } from "../../../core/project/io.js";
import type { Project } from "../../../core/project/project.js";
import { envFlag } from "../../../core/runtime/invocation.js";
import { issueTicket, revokeTicket } from "../../../modules/tickets/issue.js";
import {
  type Command,
  type CommandOutcome,
  TICKET_HEADER,
  TICKET_PATH,
} from "../../../modules/tickets/ticket.js";
import type { HttpReply } from "../../s3/client.js";
import { httpTransport } from "../../s3/http-transport.js";
import { type CloudflareApi, textOf } from "../api/client.js";
import { outcomeUnknown } from "../api/errors.js";
import type { SubdomainInfo, WorkerAddress } from "../api/shapes.js";
import type { Production } from "../production.js";

export interface Address {
  readonly url: string;
  readonly isWorkersDev: boolean;
  /** Whether workers.dev is off now. Absent if there is no Worker yet. */
  readonly wasClosed: boolean | undefined;
}

/** Where a Worker answers, or will. Its workers.dev address stays as it is, unless `wanted` says otherwise. */
export async function findAddress(
  { config }: Project,
  api: CloudflareApi,
  worker: string,
  wanted?: boolean,
): Promise<Address> {
  const now = await api.find<WorkerAddress>(`/workers/scripts/${worker}/subdomain`);
  const wasClosed = now && !now.enabled;
  const isWorkersDev = wanted ?? !wasClosed;
  const url = isWorkersDev
    ? await workersDevUrl(api, worker)
    : (config.url ?? currentIo().env.FLING_WORKER_URL);
  if (url) return { url, isWorkersDev, wasClosed };
  throw new FlingError(
    "WORKER_UNREACHABLE",
    `With workers.dev turned off, flingkit knows no address at which to reach the Worker ${worker}.`,
    {
      next: "Set `url` in fling.config.ts to the app's own domain. Or turn workers.dev on, with `workers_dev: true` under `cloudflare.wrangler`.",
    },
  );
}

async function workersDevUrl(api: CloudflareApi, worker: string): Promise<string> {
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
  const address = addressFor(url);
  const ticket = await issueTicket(DB, command, release);
  let outcome: CommandOutcome<T>;
  try {
    outcome = await sendTicket(address, ticket);
  } catch (cause) {
    const wasUnused = await revokeTicket(DB, ticket).catch(() => false);
    if (codeOf(cause) === "ACCESS_DENIED") throw cause;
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

/** Fails if Cloudflare Access would turn a ticket away. Any other fault may be one that a push mends. */
export async function assertPassesAccess(url: string): Promise<void> {
  try {
    await (await send(addressFor(url), "GET")).body.cancel();
  } catch (error) {
    if (codeOf(error) === "ACCESS_DENIED") throw error;
  }
}

function addressFor(url: string): string {
  return currentIo().env.FLING_WORKER_URL || url;
}

async function send(address: string, method: string, given = {}): Promise<HttpReply> {
  const headers = new Headers({ ...given, "user-agent": "flingkit" });
  const { CLOUDFLARE_ACCESS_CLIENT_ID: id, CLOUDFLARE_ACCESS_CLIENT_SECRET: secret } =
    currentIo().env;
  if (id && secret) {
    headers.set("cf-access-client-id", id.trim());
    headers.set("cf-access-client-secret", secret.trim());
  }
  const reply = await httpTransport(new URL(TICKET_PATH, address).href, { method, headers });
  const isTurnedAway =
    reply.headers.get("location")?.includes("/cdn-cgi/access/login") ||
    ([401, 403].includes(reply.status) && reply.headers.has("cf-access-domain"));
  if (!isTurnedAway) return reply;
  await reply.body.cancel();
  throw new FlingError("ACCESS_DENIED", `Cloudflare Access turned away a request to ${address}.`, {
    next: "Set CLOUDFLARE_ACCESS_CLIENT_ID and CLOUDFLARE_ACCESS_CLIENT_SECRET to a service token that its policy lets in.",
  });
}

async function sendTicket<T>(address: string, ticket: string): Promise<CommandOutcome<T>> {
  const reply = await send(address, "POST", { [TICKET_HEADER]: ticket });
  if (reply.headers.has(TICKET_HEADER)) return JSON.parse(await textOf(reply));
  await reply.body.cancel();
  throw new Error(`it answered ${reply.status}`);
}

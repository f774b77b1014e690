import { causeChain, FlingError, messageOf } from "../../../core/errors.js";
import { isPassingD1Fault } from "../../../modules/db/errors.js";

/** The API's own limit (three codes), and R2's on writes to one key. */
const RATE_LIMITED = [971, 1015, 10429, 10058];

/** What the API said when it turned a request down. It is the cause of the error that we throw. */
export class Refusal extends Error {
  readonly status: number;
  readonly codes: readonly number[];

  constructor(status: number, body: string) {
    const errors = errorsIn(body);
    super(errors.map(({ message }) => message).join("; ") || `HTTP ${status}`);
    this.status = status;
    this.codes = errors.map(({ code }) => code);
  }

  has(...codes: number[]): boolean {
    return codes.some((code) => this.codes.includes(code));
  }

  /** Whether it was turned away unread. D1 also answers 429, for a query that it gave up halfway. */
  get isRateLimit(): boolean {
    const saysSo = this.has(...RATE_LIMITED) || /rate.?limit|throttl/i.test(this.message);
    return this.status === 429 && (saysSo || this.codes.length === 0);
  }

  /** Whether the database answers nothing until an import or an export is over. */
  get isBlocked(): boolean {
    return this.message.startsWith("Currently processing a long-running");
  }

  /** Whether it is a temporary fault of Cloudflare's. A write may still have gone through. */
  get isTemporary(): boolean {
    return (
      this.status >= 500 ||
      [408, 429].includes(this.status) ||
      /^internal error/i.test(this.message) ||
      isPassingD1Fault(this)
    );
  }

  /** Whether the credentials themselves are bad, rather than short of a permission. */
  get isUnauthenticated(): boolean {
    return (
      this.status === 401 || this.has(6003, 9106) || /invalid access token/i.test(this.message)
    );
  }
}

function errorsIn(body: string): { code: number; message: string }[] {
  try {
    return [...JSON.parse(body).errors];
  } catch {
    // A gateway's error page.
    return [];
  }
}

export function refusalOf(error: unknown): Refusal | undefined {
  return causeChain(error).find((link) => link instanceof Refusal);
}

/** The API token permission that each part of the API needs. The first match counts. */
const PERMISSIONS: [path: RegExp, permission: string][] = [
  [/^\/d1\//, "D1: Edit"],
  [/^\/(r2|event_notifications)\//, "Workers R2 Storage: Edit"],
  [/^\/storage\/kv\//, "Workers KV Storage: Edit"],
  [/^\/queues/, "Queues: Edit"],
  [/^\/workers\/observability\//, "Workers Observability: Edit"],
  [/^\/workers\//, "Workers Scripts: Edit"],
];

/** The error for a refusal, with the fix where there is a known one. */
export function explainRefusal(cause: Refusal, method: string, path: string): FlingError {
  const said = cause.codes.length > 0 ? `${cause.message} (${cause.codes})` : cause.message;
  const failure = (code: string, problem: string, next: string): FlingError =>
    new FlingError(code, problem, { next, cause });

  if (cause.has(10042)) {
    return failure(
      "R2_NOT_ENABLED",
      "The app uses storage, and this Cloudflare account has no R2 subscription.",
      "Turn R2 on under R2 Object Storage at https://dash.cloudflare.com, then try again.",
    );
  }
  const permission = PERMISSIONS.find(([pattern]) => pattern.test(path))?.[1];
  const getToken = `Set CLOUDFLARE_API_TOKEN to a token with "${permission ?? "Account Settings: Read"}" on this account. Tokens are at https://dash.cloudflare.com/profile/api-tokens.`;
  // Cloudflare gives this same answer to credentials that have expired and to ones that lack a permission.
  if (cause.status === 401 && cause.has(10000) && permission) {
    return failure(
      "PERMISSION_MISSING",
      `Cloudflare did not accept your credentials for ${method} ${path}: ${said}`,
      `They lack a permission, or are no longer valid. ${getToken}`,
    );
  }
  if (cause.isUnauthenticated) {
    return notLoggedIn(`Cloudflare did not accept your credentials: ${said}`, cause);
  }
  if (cause.status === 403) {
    const problem = `Your Cloudflare credentials may not ${method} ${path}: ${said}`;
    return failure("PERMISSION_MISSING", problem, getToken);
  }
  return failure(
    "CLOUDFLARE_FAILED",
    `Cloudflare refused ${method} ${path}: ${said}`,
    cause.isTemporary ? "Try again in a few minutes." : "Fix that, then try again.",
  );
}

export function notLoggedIn(problem: string, cause?: unknown): FlingError {
  const next = "Run `npx wrangler login`, or set CLOUDFLARE_API_TOKEN to a valid token.";
  return new FlingError("NOT_LOGGED_IN", problem, { next, cause });
}

export function unreachable(host: string, cause: unknown): FlingError {
  return new FlingError("CLOUDFLARE_UNREACHABLE", `Cannot reach ${host}: ${messageOf(cause)}`, {
    next: "Check the network, then try again.",
    cause,
  });
}

export function repeatedPage(path: string, page: number, next: string): FlingError {
  const problem = `Asked for page ${page} of ${path}, Cloudflare gave a page that it had given before, so the list is incomplete.`;
  return new FlingError("CLOUDFLARE_FAILED", problem, { next });
}

export function outcomeUnknown(what: string, cause: unknown): FlingError {
  return new FlingError("OUTCOME_UNKNOWN", `${what} got no clear answer: ${messageOf(cause)}`, {
    next: "It may or may not have taken effect, so it was not sent again. Check before you repeat it.",
    cause,
  });
}

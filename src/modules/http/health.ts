import { messageOf } from "../../core/errors.js";
import { logFailure } from "../../core/runtime/failures.js";
import { currentPlatform, runtime, withPlatform } from "../../core/runtime/host.js";
import { logRefusal } from "../../core/runtime/log.js";
import { shared } from "../../core/runtime/shared.js";
import { startTimer } from "../../core/runtime/sleep.js";

/** Under the ten seconds after which most monitors give up without an answer. */
const DATABASE_TIMEOUT_MS = 5000;
const HEALTH_PATH = /^([^/]+\/\/[^/]+)?\/__fling\/health\/?(\?|$)/;

const failingParts = shared("health", () => new Set<string>());

/**
 * Says how a part of the process is doing. While any part is failing, `/__fling/health` answers 503
 * and names it to anyone who asks, so `part` is a fixed word such as "backup". Log the reason.
 */
export function reportHealth(part: string, state: "ok" | "failing"): void {
  if (state === "ok") failingParts.delete(part);
  else failingParts.add(part);
}

/** Whether a URL, or a path with its query, asks for the health answer. */
export function isHealthCheck(url: string): boolean {
  return url.includes("/__fling/health") && HEALTH_PATH.test(url);
}

/** Answers `/__fling/health`. It runs pending migrations, as any request does. */
export async function answerHealth({ method }: Request): Promise<Response> {
  if (method !== "GET" && method !== "HEAD") {
    return new Response(null, { status: 405, headers: { allow: "GET, HEAD" } });
  }
  const { body, ...init } = healthAnswer([...(await checkDatabase()), ...failingParts]);
  return new Response(method === "HEAD" ? null : body, init);
}

export interface HealthAnswer {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly body: string;
}

export function healthAnswer(failing: readonly string[]): HealthAnswer {
  const headers = { "content-type": "application/json", "cache-control": "no-store" };
  if (failing.length === 0) return { status: 200, headers, body: '{"status":"ok"}' };
  const body = JSON.stringify({ status: "failing", failing });
  const id = logRefusal(`The health check answered 503: ${failing.join(", ")}.`);
  return { status: 503, headers: { ...headers, "retry-after": "5", ...id }, body };
}

/** Only those that have failed here: a Worker could not afford to check every tenant. */
async function retryFurtherMigrations(): Promise<void> {
  const app = currentPlatform();
  for (const { name } of app.bindings.ofKind("d1")) {
    if (runtime.unprepared.has(app.named(name))) await runtime.prepare?.(app.named(name));
  }
}

/** Gives the part that fails, if one does. */
function checkDatabase(): Promise<string[]> {
  let part = "migrations";
  const probe = withPlatform(async ({ DB }) => {
    await retryFurtherMigrations();
    part = "database";
    await DB.prepare("SELECT 1 FROM sqlite_master LIMIT 1").first();
  });
  return new Promise((resolve) => {
    const fail = (error: unknown): void => {
      logFailure("Health check failed", error, { source: "health" }, messageOf(error));
      resolve([part]);
    };
    const cancel = startTimer(DATABASE_TIMEOUT_MS, () =>
      fail(`No answer from the ${part} within ${DATABASE_TIMEOUT_MS / 1000} s.`),
    );
    probe.then(() => resolve([]), fail).finally(cancel);
  });
}

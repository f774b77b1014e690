import { createServer, type Server } from "node:http";
import { logRefusal } from "../../core/runtime/log.js";
import { type HealthAnswer, healthAnswer, isHealthCheck } from "../../modules/http/health.js";
import { isDashboardUrl } from "./dashboard-url.js";

/** What a broken app answers. */
export function failureAnswer(url: string, message: string): HealthAnswer {
  if (isHealthCheck(url)) return healthAnswer(["app"]);
  const headers = {
    "content-type": "text/plain; charset=utf-8",
    "x-content-type-options": "nosniff",
    // If not even the dashboard can be shown, its tab asks again until it can.
    ...(isDashboardUrl(url)
      ? { refresh: "2" }
      : logRefusal("Answered 503, since the app is down.")),
  };
  return { status: 503, headers, body: `${message}\n` };
}

/**
 * Answers while no process does. `failure` says what is wrong, or nothing once there is a process
 * for that address.
 */
export function createFailurePage(failure: (url: string) => Promise<string | undefined>): Server {
  return createServer(async ({ url = "/" }, response) => {
    const message = await failure(url);
    response.setHeader("connection", "close");
    if (message === undefined) {
      // This connection has been read from, and so can no longer be handed to the process.
      const location = /^\/[/\\]/.test(url) ? `/.${url}` : url;
      response.writeHead(307, { location, "cache-control": "no-store" }).end();
    } else {
      const { status, headers, body } = failureAnswer(url, message);
      response.writeHead(status, headers).end(body);
    }
  });
}

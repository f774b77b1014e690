import { createServer, type Server } from "node:http";
import { healthAnswer, isHealthCheck } from "../../modules/http/health.js";

/** Answers for an app that is broken. `failure` says what is wrong, or nothing once it is mended. */
export function createFailurePage(failure: () => string | undefined): Server {
  return createServer(({ url = "/" }, response) => {
    const message = failure();
    response.setHeader("connection", "close");
    if (message === undefined) {
      // A browser opens connections ahead of need, and this one can no longer be handed to the app.
      const location = /^\/[/\\]/.test(url) ? `/.${url}` : url;
      response.writeHead(307, { location, "cache-control": "no-store" }).end();
    } else if (isHealthCheck(url)) {
      const { status, headers, body } = healthAnswer(["app"]);
      response.writeHead(status, headers).end(body);
    } else {
      response.writeHead(503, {
        "content-type": "text/plain; charset=utf-8",
        "x-content-type-options": "nosniff",
      });
      response.end(`${message}\n`);
    }
  });
}

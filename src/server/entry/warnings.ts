import { log } from "../../core/runtime/log.js";
import { app } from "../../modules/http/app.js";
import { served } from "../../modules/http/dispatch.js";
import { hasRoute } from "../../modules/http/single-page.js";
import { isMounted } from "../../platforms/node/mounts.js";
import { afterAnswer, type FetchHandler } from "../fetch-handler.js";
import { entry } from "./entry.js";

/** Says which exports only Cloudflare can call. */
export function warnOfCloudflareOnlyExports(): void {
  for (const [name, kind] of entry.classes ?? []) {
    log.warn(
      `The entry exports ${name}, a ${kind}. Node has none, so it runs only on Cloudflare and under \`fling dev --workerd\`.`,
    );
  }
  if (entry.exported?.email)
    log.warn("The exported email handler runs only on Cloudflare. Node receives no mail.");
}

/** Warns if an exported `fetch` never calls `app`, which shows only when a request gets a 404. */
export function warnOfHiddenRoutes(handler: FetchHandler): FetchHandler {
  if (!served.fetch || served.routes || app.routes.length === 0 || isMounted(app)) return handler;
  let hasWarned = false;
  return afterAnswer(handler, (request, response) => {
    if (hasWarned || served.hasReachedApp || response.status !== 404) return response;
    const path = app.getPath(request);
    hasWarned = hasRoute(request.method, path);
    if (hasWarned) {
      log.warn(
        `${request.method} ${path} has a route on \`app\`, but the exported fetch answered 404 without asking it.\nEnd that handler with \`return app.fetch(request, env, ctx)\`.`,
      );
    }
    return response;
  });
}

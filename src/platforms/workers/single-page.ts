import { needsSinglePage } from "../../modules/http/single-page.js";
import type { Worker } from "./worker.js";

/** In lower case, so that no secret can have its name. */
export const ASSETS_BINDING = "flingAssets";

interface Env {
  [ASSETS_BINDING]: { fetch(request: Request): Promise<Response> };
}

/** Adds the single-page fallback to a Worker. */
export function asSinglePage(worker: Worker): Worker {
  return {
    ...worker,
    async fetch(request, env, context) {
      const { [ASSETS_BINDING]: assets, ...bindings } = env as Env;
      const response = await worker.fetch(request, bindings, context);
      if (!needsSinglePage(request, response)) return response;
      return assets.fetch(new Request(new URL("/", request.url), request));
    },
  };
}

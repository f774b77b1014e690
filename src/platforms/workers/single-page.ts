import { assets } from "../../modules/http/assets.js";
import { needsSinglePage } from "../../modules/http/single-page.js";
import type { Worker } from "./worker.js";

/** Adds the single-page fallback to a Worker. */
export function asSinglePage(worker: Worker): Worker {
  return {
    ...worker,
    async fetch(request, env, context) {
      const response = await worker.fetch(request, env, context);
      if (!needsSinglePage(request, response)) return response;
      return assets.fetch(new URL("/", request.url), request);
    },
  };
}

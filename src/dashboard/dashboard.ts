import type { HttpBindings } from "@hono/node-server";
import { features } from "../core/runtime/features.js";
import { isHealthCheck } from "../modules/http/health.js";
import type { NodePlatform } from "../platforms/node/platform.js";
import type { FetchHandler } from "../server/fetch-handler.js";
import { databaseNamer, withoutQueryWarnings } from "../server/services/query-warnings.js";
import { refusalOf } from "./access.js";
import type { WatchedApp } from "./context.js";
import { Trace, type TracedRequest } from "./trace.js";

const RESERVED_PATH = /^[^/]+\/\/[^/]+\/__fling(?:\/([^/?#]*)|\?|$)/;

/** The dashboard of one app process. It records requests at once, and loads its pages on first use. */
export class Dashboard implements WatchedApp {
  readonly platform: NodePlatform;
  readonly trace: Trace;
  readonly #jobs = new AbortController();
  #pages: Promise<FetchHandler> | undefined;

  constructor(platform: NodePlatform, earlierRequests?: TracedRequest[]) {
    this.platform = platform;
    this.trace = new Trace(earlierRequests, databaseNamer(platform));
  }

  get jobSignal(): AbortSignal {
    return this.#jobs.signal;
  }

  interruptJobs(): void {
    this.#jobs.abort();
  }

  /** Answers the dashboard's requests, and traces the app's. */
  around(app: FetchHandler): FetchHandler {
    return (request, env) => {
      // Open to every client, and left out of the trace, which a monitor would fill.
      if (isHealthCheck(request.url)) return app(request, env);
      const reserved = RESERVED_PATH.exec(request.url);
      // Presigned URLs are under the same path, and are the app's.
      const isOurs = reserved && !features.get(reserved[1] ?? "")?.fetch;
      return isOurs
        ? this.#answer(request, env as HttpBindings)
        : this.trace.record(request, () => app(request, env));
    };
  }

  async #answer(request: Request, env: HttpBindings): Promise<Response> {
    const refusal = refusalOf(request, env.incoming.socket.remoteAddress);
    if (refusal) return new Response(`${refusal}\n`, { status: 403 });
    this.#pages ??= import("./pages.js").then(({ createPages }) => createPages(this));
    const pages = await this.#pages;
    return withoutQueryWarnings(() => pages(request, env));
  }
}

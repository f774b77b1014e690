import type { HttpBindings } from "@hono/node-server";
import { isHealthCheck } from "../modules/http/health.js";
import type { NodePlatform } from "../platforms/node/platform.js";
import { isDashboardUrl } from "../server/dev/dashboard-url.js";
import type { FetchHandler } from "../server/fetch-handler.js";
import { databaseNamer, withoutQueryWarnings } from "../server/services/query-warnings.js";
import { refusalOf } from "./access.js";
import type { Outage, WatchedApp } from "./context.js";
import { Trace, type TracedRequest } from "./trace.js";

/** The dashboard of one app process. It records requests at once, and loads its pages on first use. */
export class Dashboard implements WatchedApp {
  readonly platform: NodePlatform;
  readonly trace: Trace;
  readonly outage: Outage | undefined;
  readonly #jobs = new AbortController();
  #pages: Promise<FetchHandler> | undefined;

  constructor(platform: NodePlatform, earlierRequests?: TracedRequest[], outage?: Outage) {
    this.outage = outage;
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
      if (isDashboardUrl(request.url)) return this.#answer(request, env as HttpBindings);
      // A monitor would fill the trace, and so would requests that no app is there to answer.
      if (isHealthCheck(request.url) || this.outage) return app(request, env);
      return this.trace.record(request, () => app(request, env));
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

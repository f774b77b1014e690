import { once } from "node:events";
import { serve } from "@hono/node-server";
import { Hono } from "hono";
import { atEnd } from "../../project.js";
import { deletionRoutes } from "./deletions.js";
import { ok, refuse } from "./envelope.js";
import { Logs } from "./logs.js";
import { md5, resourceRoutes } from "./resources.js";
import { Runtime } from "./runtime.js";
import { workerRoutes } from "./workers.js";

export const ACCOUNT = "0123456789abcdef0123456789abcdef";
export const API_TOKEN = "api-token-of-the-whole-account";
export const OAUTH_TOKEN = "oauth-token-of-wrangler-login";

export interface Fault {
  /** Matched against a request's method and its path within the account, as in `POST /queues`. */
  on: RegExp;
  times?: number;
  /** How many such requests pass first. */
  skips?: number;
  /** A status, an error code and a message. Without it, the connection is cut. */
  reply?: [number, number, string, HeadersInit?];
  /** Whether the request takes effect all the same. */
  takesEffect?: boolean;
}

/** Cloudflare's API and workers.dev on loopback, for one account. */
export class StandIn {
  url = "";
  workerUrl = "";
  /** A domain of the owner's, which answers also when workers.dev is off. */
  domainUrl = "";
  /** The id and the secret of a service token, without which Access turns every visitor away. */
  access: [string, string] | undefined;
  subdomain: string | undefined = "example";
  accounts = [{ id: ACCOUNT, name: "Tests" }];
  mayCreateTokens = false;
  takesCustomMetadata = true;
  /** How many requests the old version still answers after the next deployment. */
  lag = 0;
  /** What a poll says in place of the truth, once an import has ended. */
  importVerdict: object | undefined;
  /** Whether each statement of an imported file commits by itself, or all of them together. */
  importsAs: "statements" | "whole" = "statements";
  undoesImports = true;
  /** Whether every listing gives its first page, whichever was asked for. */
  ignoresPaging = false;
  /** Whether a request to delete some event rules spares the others. */
  readsRuleIds = true;
  faults: Fault[] = [];
  /** Runs before each query, to stand for what the app does meanwhile. */
  beforeQuery: ((sql: string) => unknown) | undefined;

  readonly requests: string[] = [];
  readonly resources = { database: [], bucket: [], kv: [], queue: [] };
  readonly workers = new Map();
  readonly tokens = [];
  readonly uploads = new Map();
  readonly logs = new Logs(() => [...this.workers.keys()].at(-1) ?? "test-app");
  readonly runtime = new Runtime(this.logs.record);
  #lagging: (() => Promise<void>) | undefined;

  static async start() {
    const cloud = new StandIn();
    const api = await listen(cloud.#api());
    api.server.on("upgrade", cloud.logs.openTail);
    cloud.url = api.url;
    cloud.workerUrl = (await listen(cloud.#address("workers.dev"))).url;
    cloud.domainUrl = (await listen(cloud.#address("domain"))).url;
    return cloud;
  }

  /** The requests that could have changed something. */
  get writes() {
    return this.requests.filter((line) => !line.startsWith("GET "));
  }

  async goLive(run: () => Promise<void>) {
    this.#lagging = this.lag > 0 ? run : undefined;
    if (!this.#lagging) await run();
  }

  /** A request to the deployed app. */
  fetch(path: string, init?: RequestInit) {
    return fetch(new URL(path, this.workerUrl), init);
  }

  /** A request to the API, as if made by hand. */
  async api(method: string, path: string, json?: unknown) {
    const headers = { authorization: `Bearer ${API_TOKEN}` };
    const reply = await fetch(`${this.url}/client/v4/accounts/${ACCOUNT}${path}`, {
      method,
      headers,
      body: JSON.stringify(json),
    });
    const { result, errors } = await reply.json();
    if (errors.length > 0) throw new Error(errors[0].message);
    return result;
  }

  /** The rows of a query on the first database, as arrays. */
  async sql(sql: string) {
    return (
      await this.api("POST", `/d1/database/${this.resources.database[0].id}/raw`, { sql })
    ).at(-1).results.rows;
  }

  #api() {
    const account = new Hono()
      .route("/", resourceRoutes(this))
      .route("/", workerRoutes(this))
      // `wrangler login` asks for no scope that covers it.
      .use("/workers/observability/*", async (c, next) =>
        c.req.header("authorization")?.includes(OAUTH_TOKEN)
          ? refuse(401, 10000, "Authentication error")
          : next(),
      )
      .route("/", this.logs.routes)
      .use("/tokens/*", async (_, next) =>
        this.mayCreateTokens
          ? next()
          : refuse(403, 9109, "Unauthorized to access requested resource"),
      )
      .route("/", deletionRoutes(this))
      .get("/tokens/permission_groups", () =>
        ok([
          { id: "all", name: "Workers R2 Storage Write" },
          { id: "items", name: "Workers R2 Storage Bucket Item Write" },
        ]),
      )
      .post("/tokens", async (c) => {
        this.tokens.push(await c.req.json());
        return ok({ id: "narrow-token-id", value: "narrow-token-value" });
      });
    return (
      new Hono()
        .use(this.#withFaults)
        .put("/uploads", async (c) => {
          const bytes = Buffer.from(await c.req.arrayBuffer());
          this.uploads.set(md5(bytes), bytes);
          return new Response(null, { headers: { etag: `"${md5(bytes)}"` } });
        })
        .use(async (c, next) => {
          const token = c.req.header("authorization")?.replace("Bearer ", "");
          const isKnown =
            token === API_TOKEN || token === OAUTH_TOKEN || c.req.path.includes("/assets/upload");
          return isKnown ? next() : refuse(401, 10000, "Authentication error");
        })
        // Every page of it is the first.
        .get("/client/v4/accounts", () => ok(this.accounts))
        .route(`/client/v4/accounts/${ACCOUNT}`, account)
        .notFound((c) => refuse(400, 7003, `No route for ${c.req.method} ${c.req.path}`))
    );
  }

  #address(kind: "workers.dev" | "domain") {
    return new Hono().use(this.#withFaults).all("*", async (c) => {
      if (this.#lagging && this.lag-- <= 0) await this.goLive(this.#lagging);
      const isOpen = ({ subdomain }) => kind === "domain" || subdomain.enabled;
      if (![...this.workers.values()].some(isOpen)) return c.notFound();
      const token = ["id", "secret"].map((part) => c.req.header(`cf-access-client-${part}`));
      if (this.access && `${token}` !== `${this.access}`)
        return c.redirect(`${this.url}/cdn-cgi/access/login/${kind}`);
      const { method, headers } = c.req.raw;
      const { pathname, search } = new URL(c.req.url);
      const body = ["GET", "HEAD"].includes(method) ? undefined : await c.req.arrayBuffer();
      this.runtime.remember();
      return this.runtime.worker(pathname + search, { method, headers, body });
    });
  }

  readonly #withFaults = async (c, next) => {
    const line = `${c.req.method} ${c.req.path.replace(`/client/v4/accounts/${ACCOUNT}`, "")}`;
    this.requests.push(line);
    const fault = this.faults.find(({ on, times = 1 }) => times > 0 && on.test(line));
    if (!fault || (fault.skips && fault.skips-- > 0)) return next();
    fault.times = (fault.times ?? 1) - 1;
    if (fault.takesEffect) await next();
    if (!fault.reply) c.env.incoming.socket.destroy();
    c.res = undefined;
    c.res = refuse(...(fault.reply ?? [500, 0, ""]));
  };
}

async function listen(app: Hono) {
  const server = serve({
    fetch: app.fetch,
    hostname: "127.0.0.1",
    port: 0,
    overrideGlobalObjects: false,
  });
  await once(server, "listening");
  atEnd(() => server.close().closeAllConnections());
  return { server, url: `http://127.0.0.1:${server.address().port}` };
}

import { FlingError } from "../../core/errors.js";
import { app } from "../../modules/http/app.js";
import { type Exported, hasHonoDefault, isHono } from "../../modules/http/exported.js";
import { ownerOf, routesMissingFrom } from "../../platforms/node/mounts.js";
import { workersClassOf } from "../workers/classes.js";

const HANDLERS = ["fetch", "scheduled", "queue", "email"] as const;
const OWN_WORKER = "Move it to a Worker of its own, and deploy that with wrangler.";
const AS_OBJECT =
  "Export a Hono app, or an object: `export default { fetch(request, env, ctx) {} }`.";

/** The handlers that flingkit never calls, each with what to do about it. */
const UNCALLED: Record<string, string> = {
  tail: OWN_WORKER,
  tailStream: OWN_WORKER,
  trace: OWN_WORKER,
  websocket: "That is Bun's. Use `WebSocketPair`, or Hono's `upgradeWebSocket` for Cloudflare.",
};

function unsupported(problem: string, next: string): FlingError {
  return new FlingError("EXPORT_UNSUPPORTED", problem, { next });
}

/** The handlers in a default export. A value that is no kind of app, such as a setting, has none. */
export function handlersIn(value: unknown): Exported {
  if (value === app.fetch) return {};
  if (typeof value === "function") {
    const kind = workersClassOf(value) ?? "function or class";
    throw unsupported(`The default export is a ${kind}, which flingkit cannot serve.`, AS_OBJECT);
  }
  if (value instanceof Promise) {
    throw unsupported("The default export is a promise.", "Write `export default await …`.");
  }
  const exported = Object(value) as Record<string, unknown>;
  for (const [name, next] of Object.entries(UNCALLED)) {
    if (!exported[name]) continue;
    throw unsupported(`The default export has a handler for ${name}, which would never run.`, next);
  }
  const broken = HANDLERS.find((name) => name in exported && typeof exported[name] !== "function");
  if (broken && (broken === "fetch" || exported[broken] !== undefined)) {
    throw unsupported(`The default export's ${broken} is not a function.`, AS_OBJECT);
  }
  return exported;
}

export function checkSchedule({ scheduled }: Exported, crons: readonly string[]): void {
  if (!scheduled && crons.length > 0) {
    throw new FlingError("CONFIG_INVALID", "The config has `crons`, and nothing for them to run.", {
      next: "Give the default export a scheduled handler, or remove `crons`. A cron() job needs none.",
    });
  }
}

/** Whether requests go to the export rather than to `app`. Refuses if either would hide the other. */
export function takesRequests(exported: Exported): boolean {
  const { fetch } = exported;
  if (!fetch || fetch === app.fetch) return false;
  // A function of the app's own may well call `app.fetch`.
  if (app.routes.length === 0 || !hasHonoDefault(exported, "fetch")) return true;

  const theirs = (isHono(exported) ? exported : ownerOf(fetch)) ?? { routes: [] };
  const hidden = routesMissingFrom(theirs, app);
  if (hidden.length === 0) return true;
  if (theirs.routes.length > 0 && routesMissingFrom(app, theirs).length === 0) return false;
  const names = [...new Set(hidden.map(({ method, path }) => `${method} ${path}`))];
  const list = names.slice(0, 5).join(", ") + (names.length > 5 ? " and more" : "");
  throw new FlingError(
    "ROUTES_HIDDEN",
    `The entry exports a Hono app, which would hide what is registered on flingkit's \`app\`: ${list}.`,
    {
      next: 'Mount one in the other once it has all of its routes: `yours.route("/", app)`. If yours calls `app.fetch` itself, export `{ fetch: (...args) => yours.fetch(...args) }`.',
    },
  );
}

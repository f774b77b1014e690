import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { Hono } from "hono";
import { jsxRenderer } from "hono/jsx-renderer";
import { FlingError } from "../core/errors.js";
import { safeMessage } from "../core/runtime/describe-error.js";
import { SecretMask } from "../core/text/mask.js";
import { LOCK_TIMEOUT_MS } from "../platforms/node/sqlite/connection.js";
import type { FetchHandler } from "../server/fetch-handler.js";
import { LogStore, logsPath } from "../server/logs/store.js";
import { logsPage } from "./activity/logs.js";
import { requestsPage } from "./activity/requests.js";
import { bindingsPage } from "./app/bindings.js";
import { cronPage, runJobNow } from "./app/cron.js";
import { routesPage } from "./app/routes.js";
import { secretsPage } from "./app/secrets.js";
import { retryTask, tasksPage } from "./app/tasks.js";
import type { PageEnv, Tools, WatchedApp } from "./context.js";
import { Catalogs } from "./data/catalog.js";
import { consolePage } from "./data/console.js";
import { diagramPage } from "./data/diagram.js";
import { rowEditor } from "./data/edit/routes.js";
import { migrationsPage } from "./data/migrations.js";
import { tablePage } from "./data/table.js";
import { tablesPage } from "./data/tables.js";
import { BASE, link } from "./links.js";
import { refuseRepeat } from "./once.js";
import { needsApp, restartApp } from "./outage.js";
import { overviewPage } from "./overview.js";
import { pickResource } from "./picked.js";
import { files } from "./stores/files.js";
import { keys } from "./stores/kv.js";
import { LOGO } from "./ui/icons.js";
import { Page } from "./ui/page.js";
import { Empty, Notice } from "./ui/parts.js";
import { STYLES } from "./ui/styles.js";

const HEADERS = {
  "content-security-policy":
    "default-src 'self'; object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
  "cross-origin-resource-policy": "same-origin",
  "x-content-type-options": "nosniff",
  "referrer-policy": "same-origin",
  "cache-control": "no-store",
};

const pages = new Hono<PageEnv>({ strict: false })
  .basePath(BASE)
  .use(async (c, next) => {
    await next();
    // The back button can show a result of the console only if the browser has kept it.
    if (c.req.method === "POST" && c.res.ok)
      c.res.headers.set("cache-control", "private, no-cache");
    // A stored file comes with a stricter policy of its own.
    for (const [name, value] of Object.entries(HEADERS)) {
      if (!c.res.headers.has(name)) c.res.headers.set(name, value);
    }
  })
  .get("/assets/style.css", (c) => c.body(STYLES, 200, { "content-type": "text/css" }))
  .get("/assets/logo.svg", (c) => c.body(LOGO, 200, { "content-type": "image/svg+xml" }))
  .get("/assets/:script{[a-z-]+\\.js}", async (c) => {
    const script = await readFile(new URL(`./browser/${c.req.param("script")}`, import.meta.url));
    return c.body(script, 200, { "content-type": "text/javascript" });
  })
  .use(jsxRenderer(), (c, next) => {
    // Taken before a page reads anything, so that no change can fall between the two.
    c.set("revision", revisionOf(c.env));
    return next();
  })
  .get("/revision", (c) =>
    c.json({ revision: c.var.revision, outage: c.env.dashboard.outage?.reason }),
  )
  .post("/restart", restartApp)
  .use(pickResource)
  // The console answers a repeat itself, since it may run a query again.
  .on(["GET", "POST"], "/sql", consolePage)
  .post("*", (c, next) => refuseRepeat(c).then(next))
  .get("/", overviewPage)
  .get("/requests", requestsPage)
  .get("/logs", logsPage)
  .get("/tables", tablesPage)
  .get("/tables/rows", tablePage)
  .route("/tables/rows", rowEditor)
  .get("/diagram", diagramPage)
  .get("/migrations", needsApp, migrationsPage)
  .route("/files", files)
  .route("/kv", keys)
  .get("/cron", needsApp, cronPage)
  .post("/cron/run", needsApp, runJobNow)
  .get("/tasks", needsApp, tasksPage)
  .post("/tasks/retry", needsApp, retryTask)
  .get("/routes", needsApp, routesPage)
  .get("/bindings", bindingsPage)
  .get("/secrets", needsApp, secretsPage)
  .notFound((c) => {
    c.status(404);
    return c.render(
      <Page title="Not found">
        <Empty icon="search" title="There is nothing at this address">
          Go back to the <a href={link("/")}>overview</a>.
        </Empty>
      </Page>,
    );
  })
  .onError((error, c) => {
    const message = c.env.mask(safeMessage(error));
    c.status(error instanceof FlingError ? 400 : 500);
    if (!c.req.header("accept")?.includes("text/html")) return c.text(message);
    return c.render(
      <Page title="That did not work">
        <Notice tone="bad">{message}</Notice>
      </Page>,
    );
  });

export function createPages(dashboard: WatchedApp): FetchHandler {
  const { platform } = dashboard;
  const catalogs = new Catalogs(platform);
  const secrets = new SecretMask();
  const mask = (text: string): string => secrets.apply(text);
  return (request) => {
    try {
      secrets.learn(platform.secrets);
    } catch {
      // The page of secrets reports a file that cannot be read.
    }
    return pages.fetch(request, { dashboard, catalogs, mask } satisfies Tools);
  };
}

/** A cheap summary that changes whenever a live page may have. Open pages poll it. */
function revisionOf({ dashboard, catalogs }: Tools): string {
  const minute = Math.floor(Date.now() / 60_000);
  const lastLog = lastLogId(logsPath(dashboard.platform.project));
  return [process.pid, minute, dashboard.trace.revision, catalogs.version(), lastLog].join("-");
}

function lastLogId(path: string): number {
  let store: LogStore | undefined;
  try {
    store = existsSync(path) ? new LogStore(path, LOCK_TIMEOUT_MS) : undefined;
    return store?.lastId() ?? 0;
  } catch {
    // The page of logs reports a file that cannot be read.
    return 0;
  } finally {
    store?.close();
  }
}

// One run of the app under `fling dev`. It loads flingkit in advance and waits for "start".

import type { Project } from "../core/project/project.js";
import { enableDevWarnings } from "../core/runtime/log.js";
import { atMost } from "../core/runtime/sleep.js";
import { Dashboard } from "../dashboard/dashboard.js";
import type { TracedRequest } from "../dashboard/trace.js";
import { connect } from "../platforms/node/host.js";
import type { NodePlatform } from "../platforms/node/platform.js";
import { exposeSettings } from "../platforms/node/secrets/environment.js";
import { outcomeOf, unwrap } from "../platforms/node/sqlite/outcome.js";
import { type AppServer, startAppServer } from "../server/app-server.js";
import {
  askForRestart,
  loadDevProject,
  runUnderSupervisor,
  type StartedApp,
  stopProcess,
} from "../server/dev/app-process.js";
import { failureAnswer } from "../server/dev/failure-page.js";
import { HttpServer } from "../server/http-server.js";
import { loadApp } from "../server/loader/load-app.js";
import { requestListener } from "../server/request-listener.js";
import "../platforms/node/main.js";
import { manageProcess } from "../server/serve.js";

/** A reload should not wait long for a stream or a slow request. */
const GRACE_MS = 1000;

/** What one process leaves for the next. */
interface Handover {
  readonly requests?: TracedRequest[];
  /** Says where the data is while the config cannot be read. */
  readonly project?: Project;
}

enableDevWarnings();
runUnderSupervisor(startApp, standIn);

async function startApp(project: Project, handover: unknown = {}): Promise<StartedApp> {
  const platform = open(project);
  await loadApp(project);
  const dashboard = new Dashboard(platform, (handover as Handover).requests);
  const server = await startAppServer(
    { platform, mode: "dev" },
    { wrap: (app) => dashboard.around(app) },
  );
  return running(server, dashboard);
}

/** Serves the dashboard of an app that is broken. It loads no code of the app, and migrates nothing. */
function standIn(reason: string, handover: unknown = {}): StartedApp {
  const earlier = handover as Handover;
  const loaded = outcomeOf(loadDevProject);
  const platform = open("error" in loaded && earlier.project ? earlier.project : unwrap(loaded));
  // The banner has a border in place of the terminal's rules.
  const outage = { reason: reason.replace(/^=+\n/gm, ""), restart: askForRestart };
  const dashboard = new Dashboard(platform, earlier.requests, outage);
  const handler = dashboard.around(({ url }) => {
    const { body, ...init } = failureAnswer(url, reason);
    return new Response(body, init);
  });
  const http = new HttpServer();
  http.open(requestListener(handler, {}));
  const stop = async (graceMs: number): Promise<void> => {
    await atMost(graceMs, http.drain());
    platform.close();
  };
  return running({ http: http.server, stop }, dashboard);
}

function open(project: Project): NodePlatform {
  const platform = connect(project, { durable: false, rehearses: true });
  exposeSettings(platform);
  return platform;
}

function running(server: AppServer, dashboard: Dashboard): StartedApp {
  manageProcess(stopProcess);
  return {
    accept(socket) {
      server.http.emit("connection", socket);
      socket.resume();
    },
    async stop(): Promise<Handover> {
      dashboard.interruptJobs();
      await server.stop(GRACE_MS);
      return { project: dashboard.platform.project, requests: dashboard.trace.handOver() };
    },
  };
}

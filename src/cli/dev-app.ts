// One run of the app under `fling dev`. It loads flingkit ahead of need and waits for "start".
import type { Socket } from "node:net";
import { codeOf, messageOf } from "../core/errors.js";
import { enableDevWarnings } from "../core/runtime/dev-warnings.js";
import { Dashboard } from "../dashboard/dashboard.js";
import type { TracedRequest } from "../dashboard/trace.js";
import { connect, nodePlatform } from "../platforms/node/host.js";
import { exposeSecrets } from "../platforms/node/secrets/environment.js";
import { type AppServer, startAppServer } from "../server/app-server.js";
import type { FromApp, ToApp } from "../server/dev/messages.js";
import { enableTypeScript, loadApp } from "../server/loader/load-app.js";
import "../platforms/node/main.js";
import { findProjectRoot } from "../core/project/paths.js";
import { loadProject } from "../core/project/project.js";
import { readAppSchema } from "../server/schema/app-schema.js";
import { manageProcess } from "../server/serve.js";

/** A reload should not wait long for a stream or a slow request. */
const GRACE_MS = 1000;

enableDevWarnings();

// What any app needs is done while this process is still the spare.
const warmedUp = enableTypeScript(findProjectRoot());
// A failure is reported by `start`.
warmedUp.catch(() => {});

let running: { server: AppServer; dashboard: Dashboard } | undefined;

async function start(earlierRequests?: TracedRequest[]): Promise<void> {
  await warmedUp;
  // The configured address is production's, and presigned URLs must lead here.
  const found = loadProject();
  const project = { ...found, config: { ...found.config, url: undefined } };
  const platform = connect(project, { durable: false });
  exposeSecrets(platform.secrets);
  await loadApp(project);
  const dashboard = new Dashboard(platform, earlierRequests);
  const server = await startAppServer(
    { platform, mode: "dev" },
    { wrap: (app) => dashboard.around(app) },
  );
  running = { server, dashboard };
  manageProcess(stop);
}

let stopping: Promise<void> | undefined;

function stop(): Promise<void> {
  stopping ??= windDown().finally(() => process.exit());
  return stopping;
}

async function windDown(): Promise<void> {
  if (!running) return;
  const { server, dashboard } = running;
  dashboard.interruptJobs();
  await server.stop(GRACE_MS);
  await report({ type: "handover", handover: dashboard.trace.handOver() });
}

function report(message: FromApp): Promise<unknown> {
  return new Promise((sent) => {
    if (process.connected) process.send?.(message, sent);
    else sent(undefined);
  });
}

process.on("message", (message: ToApp, socket?: unknown) => {
  if (message.type === "connection" && socket) {
    running?.server.http.emit("connection", socket);
    (socket as Socket).resume();
  } else if (message.type === "stop") {
    void stop();
  } else if (message.type === "start") {
    start(message.handover as TracedRequest[] | undefined).then(
      () => report({ type: "ready", schema: readAppSchema(() => nodePlatform().connection) }),
      (error: unknown) =>
        report({
          type: "failed",
          code: codeOf(error),
          message: messageOf(error),
          schema: readAppSchema(),
        }),
    );
  }
});
// The channel closes however the supervisor ends, SIGKILL included.
process.on("disconnect", stop);
if (!process.connected) void stop();

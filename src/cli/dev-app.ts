// One run of the app under `fling dev`. It loads flingkit in advance and waits for "start".
import { enableDevWarnings } from "../core/runtime/log.js";
import { Dashboard } from "../dashboard/dashboard.js";
import type { TracedRequest } from "../dashboard/trace.js";
import { connect } from "../platforms/node/host.js";
import { exposeSettings } from "../platforms/node/secrets/environment.js";
import { startAppServer } from "../server/app-server.js";
import { runUnderSupervisor, stopProcess } from "../server/dev/app-process.js";
import { loadApp } from "../server/loader/load-app.js";
import "../platforms/node/main.js";
import { manageProcess } from "../server/serve.js";

/** A reload should not wait long for a stream or a slow request. */
const GRACE_MS = 1000;

enableDevWarnings();

runUnderSupervisor(async (project, earlierRequests) => {
  const platform = connect(project, { durable: false, rehearses: true });
  exposeSettings(platform);
  await loadApp(project);
  const dashboard = new Dashboard(platform, earlierRequests as TracedRequest[] | undefined);
  const server = await startAppServer(
    { platform, mode: "dev" },
    { wrap: (app) => dashboard.around(app) },
  );
  manageProcess(stopProcess);
  return {
    accept(socket) {
      server.http.emit("connection", socket);
      socket.resume();
    },
    async stop() {
      dashboard.interruptJobs();
      await server.stop(GRACE_MS);
      return dashboard.trace.handOver();
    },
  };
});

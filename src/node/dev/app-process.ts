// One run of the app under `fling dev`. It loads flingkit ahead of need and waits for "start".
import type { Socket } from "node:net";
import { codeOf, messageOf } from "../../errors.js";
import { type AppServer, startAppServer } from "../app-server.js";
import { connect } from "../host.js";
import { loadApp } from "../load-app.js";
import "../main.js";
import { loadProject } from "../project.js";
import { manageProcess } from "../serve.js";
import type { FromApp, ToApp } from "./messages.js";

/** A reload should not wait long for a stream or a slow request. */
const GRACE_MS = 1000;

let server: AppServer | undefined;

async function start(): Promise<void> {
  const project = loadProject();
  const platform = connect(project, { durable: false });
  await loadApp(project);
  server = await startAppServer({ platform, mode: "dev" });
  manageProcess(stop);
}

let stopping: Promise<void> | undefined;

function stop(): Promise<void> {
  stopping ??= Promise.resolve(server?.stop(GRACE_MS)).finally(() => process.exit());
  return stopping;
}

function report(message: FromApp): void {
  if (process.connected) process.send?.(message);
}

process.on("message", (message: ToApp, socket?: unknown) => {
  if (message === "connection" && socket) {
    server?.http.emit("connection", socket);
    (socket as Socket).resume();
  } else if (message === "stop") {
    void stop();
  } else if (message === "start") {
    start().then(
      () => report({ type: "ready" }),
      (error: unknown) =>
        report({ type: "failed", code: codeOf(error), message: messageOf(error) }),
    );
  }
});
// The channel closes however the supervisor ends, SIGKILL included.
process.on("disconnect", stop);
if (!process.connected) void stop();

import type { Socket } from "node:net";
import { resolve } from "node:path";
import { codeOf, messageOf } from "../../core/errors.js";
import { findProjectRoot } from "../../core/project/paths.js";
import { loadProject, type Project } from "../../core/project/project.js";
import { maskSecrets } from "../../core/runtime/log.js";
import { migrationPaths } from "../../modules/migrate/registry.js";
import { enableTypeScript } from "../loader/load-app.js";

export interface Start {
  /** What the previous process left. */
  readonly handover?: unknown;
  /** Why the app is broken. With it, the process stands in for the app and does not load it. */
  readonly failure?: string;
}

/** From the supervisor to an app process. A connection comes with its socket. */
export type ToApp = ({ type: "start" } & Start) | { type: "connection" | "stop" };

/** How an app process's start ended. */
export type Outcome = { type: "ready" } | { type: "failed"; code?: string; message: string };

/** From an app process to the supervisor, which passes a handover on to the next one, unread. */
export type FromApp =
  | Outcome
  | { type: "handover"; handover: unknown }
  | { type: "input"; path: string }
  | { type: "restart" };

/** An app that has started, on Node or in workerd. */
export interface StartedApp {
  accept(socket: Socket): void;
  /** Gives what the next process should start with. */
  stop(): Promise<unknown>;
}

let app: StartedApp | undefined;
let stopping: Promise<void> | undefined;

/** Makes this process one run of the app under `fling dev`. It waits for the "start" message. */
export function runUnderSupervisor(
  start: (project: Project, handover: unknown) => Promise<StartedApp>,
  standIn?: (failure: string, handover: unknown) => StartedApp,
): void {
  const root = findProjectRoot();
  // Done before the start, while this process is the spare, to make a reload quicker.
  const warmedUp = enableTypeScript(root, reportInput);
  // A failure is reported by the start.
  warmedUp.catch(() => {});

  const begin = async ({ handover, failure }: Start): Promise<FromApp> => {
    try {
      await warmedUp;
      app =
        failure === undefined
          ? await start(loadDevProject(), handover)
          : standIn?.(failure, handover);
      return app ? { type: "ready" } : { type: "failed", message: failure ?? "" };
    } catch (error) {
      const [code, message] = [codeOf(error), maskSecrets(messageOf(error))];
      return { type: "failed", code, message };
    } finally {
      for (const path of migrationPaths()) reportInput(resolve(root, path));
    }
  };
  process.on("message", (message: ToApp, socket?: unknown) => {
    if (message.type === "connection" && socket) app?.accept(socket as Socket);
    else if (message.type === "stop") void stopProcess();
    else if (message.type === "start") void begin(message).then(report);
  });
  // The channel closes however the supervisor ends, SIGKILL included.
  process.on("disconnect", stopProcess);
  if (!process.connected) void stopProcess();
}

export function loadDevProject(): Project {
  const found = loadProject();
  // The configured address is production's, and presigned URLs must lead here.
  return { ...found, config: { ...found.config, url: undefined } };
}

export function askForRestart(): void {
  void report({ type: "restart" });
}

export function stopProcess(): Promise<void> {
  stopping ??= (async () => {
    if (app) await report({ type: "handover", handover: await app.stop() });
  })().finally(() => process.exit());
  return stopping;
}

const reported = new Set<string>();

/** Names a file or a folder that the app is made from, so that a change to it reloads the app. */
export function reportInput(path: string): void {
  if (!reported.has(path)) void report({ type: "input", path });
  reported.add(path);
}

function report(message: FromApp): Promise<unknown> {
  return new Promise((sent) => {
    if (process.connected) process.send?.(message, sent);
    else sent(undefined);
  });
}

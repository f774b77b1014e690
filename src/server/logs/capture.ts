import { inspect, stripVTControlCharacters } from "node:util";
import type { Project } from "../../core/project/project.js";
import { ensureDataFolder } from "../../core/project/state-folder.js";
import { withoutBoundValues } from "../../core/runtime/describe-error.js";
import { failures } from "../../core/runtime/failures.js";
import { learnSecrets, log, maskSecrets } from "../../core/runtime/log.js";
import { currentScope, requestId } from "../../core/runtime/scope.js";
import { shared } from "../../core/runtime/shared.js";
import { atMost } from "../../core/runtime/sleep.js";
import type { LogEntry, LogLevel } from "../../modules/logs/entry.js";
import { tapConsole } from "./console-tap.js";
import { logsPath } from "./store.js";
import { LogWriter } from "./writer.js";

const LONGEST_BACKLOG = 1000;
/** How long a process that has crashed lives on for `onFailure`. */
const CRASH_GRACE_MS = 1000;

interface Capture {
  /** What was logged before there was a writer, such as while the app was imported. */
  readonly backlog: LogEntry[];
  writer?: LogWriter;
  untap?: () => void;
  hearsCrashes?: boolean;
}

const capture = shared<Capture>("logs", () => ({ backlog: [] }));

/** Masks secrets in what `console` prints from now on, and in a crash. */
export function maskConsole(): void {
  capture.untap ??= tapConsole(record);
  maskCrashes();
}

/** For the rest of the process's life: a server that fails to start often ends it. */
export function maskCrashes(): void {
  if (!capture.hearsCrashes) process.on("uncaughtExceptionMonitor", onCrash);
  capture.hearsCrashes = true;
}

/** Stores what `console` prints, and a crash. Returns the function that flushes and stops. */
export function storeLogs(project: Project): () => void {
  maskConsole();
  learnSecrets();
  ensureDataFolder(project);
  const writer = new LogWriter(logsPath(project));
  capture.writer = writer;
  for (const entry of capture.backlog.splice(0)) writer.add(entry);

  const stop = (): void => {
    process.off("exit", stop);
    writer.close();
    if (capture.writer !== writer) return;
    capture.untap?.();
    capture.writer = capture.untap = undefined;
  };
  process.on("exit", stop);
  return stop;
}

/** Keeps an entry, and returns the text to print. */
function record(text: string, level: LogLevel): string {
  const masked = maskSecrets(text);
  const { request, job } = currentScope();
  const message = stripVTControlCharacters(masked).replace(/\n$/, "");
  const id = request && requestId(request);
  const entry: LogEntry = {
    time: new Date(),
    level,
    message: id && message.startsWith(`[${id}] `) ? message.slice(`[${id}] `.length) : message,
    requestId: id,
    job,
  };
  if (capture.writer) capture.writer.add(entry);
  else if (capture.backlog.length < LONGEST_BACKLOG) capture.backlog.push(entry);
  // Tasks run side by side, so a terminal could not tell their lines apart.
  return job?.startsWith("task ") ? `[${job}] ${masked}` : masked;
}

/** Node would print the error itself, past `console`, with its causes and its properties. */
function onCrash(error: unknown): void {
  const text = `Uncaught exception: ${inspect(withoutBoundValues(error))}`;
  // A server that could not start has told of that itself.
  const tell = (): Promise<void> | undefined =>
    capture.writer && failures.tell?.(error, { source: "uncaught" });
  if (
    process.listenerCount("uncaughtException") > 0 ||
    process.hasUncaughtExceptionCaptureCallback()
  ) {
    record(text, "error");
    void tell();
    return;
  }
  // A listener, so that any other monitor hears of the error first.
  process.once("uncaughtException", () => {
    log.error(text);
    process.exitCode = 1;
    const told = tell();
    if (told) void atMost(CRASH_GRACE_MS, told).then(() => process.exit(1));
    else process.exit(1);
  });
}

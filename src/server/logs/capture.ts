import { inspect, stripVTControlCharacters } from "node:util";
import type { Project } from "../../core/project/project.js";
import { ensureDataFolder } from "../../core/project/state-folder.js";
import { withoutBoundValues } from "../../core/runtime/describe-error.js";
import { learnSecrets, log, maskSecrets } from "../../core/runtime/log.js";
import { currentScope, requestId } from "../../core/runtime/scope.js";
import { shared } from "../../core/runtime/shared.js";
import type { LogEntry, LogLevel } from "../../modules/logs/entry.js";
import { tapConsole } from "./console-tap.js";
import { logsPath } from "./store.js";
import { LogWriter } from "./writer.js";

const LONGEST_BACKLOG = 1000;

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
  const entry: LogEntry = {
    time: new Date(),
    level,
    message: stripVTControlCharacters(masked).replace(/\n$/, ""),
    requestId: request && requestId(request),
    job,
  };
  if (capture.writer) capture.writer.add(entry);
  else if (capture.backlog.length < LONGEST_BACKLOG) capture.backlog.push(entry);
  return masked;
}

/** Node would print the error itself, past `console`, with its causes and its properties. */
function onCrash(error: unknown): void {
  const text = `Uncaught exception: ${inspect(withoutBoundValues(error))}`;
  if (
    process.listenerCount("uncaughtException") > 0 ||
    process.hasUncaughtExceptionCaptureCallback()
  ) {
    record(text, "error");
    return;
  }
  // A listener, so that any other monitor hears of the error first.
  process.once("uncaughtException", () => {
    log.error(text);
    process.exit(1);
  });
}

import { stripVTControlCharacters } from "node:util";
import type { Project } from "../../core/project/project.js";
import { ensureDataFolder } from "../../core/project/state-folder.js";
import { describeError } from "../../core/runtime/describe-error.js";
import { currentPlatform } from "../../core/runtime/host.js";
import { currentScope, requestId } from "../../core/runtime/scope.js";
import { shared } from "../../core/runtime/shared.js";
import type { LogEntry, LogLevel } from "../../modules/logs/entry.js";
import { SecretMask } from "../../modules/logs/mask.js";
import { tapConsole } from "./console-tap.js";
import { logsPath } from "./store.js";
import { LogWriter } from "./writer.js";

const LONGEST_BACKLOG = 1000;

interface Capture {
  readonly mask: SecretMask;
  /** What was logged before there was a writer, such as while the app was imported. */
  readonly backlog: LogEntry[];
  writer?: LogWriter;
  untap?: () => void;
}

const capture = shared<Capture>("logs", () => ({ mask: new SecretMask(), backlog: [] }));

/** Masks secrets in what `console` prints from now on. */
export function maskConsole(): void {
  capture.untap ??= tapConsole(record);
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
    process.off("exit", stop).off("uncaughtExceptionMonitor", recordCrash);
    writer.close();
    if (capture.writer !== writer) return;
    capture.untap?.();
    capture.writer = capture.untap = undefined;
  };
  process.on("exit", stop).on("uncaughtExceptionMonitor", recordCrash);
  return stop;
}

/** Keeps an entry, and returns the text to print. */
function record(text: string, level: LogLevel): string {
  const masked = mask(text);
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

function recordCrash(error: unknown): void {
  record(`Uncaught exception: ${describeError(error)}`, "error");
  // Node is about to print the stack itself, past `console`.
  if (error instanceof Error && error.stack) Reflect.set(error, "stack", mask(error.stack));
}

function mask(text: string): string {
  learnSecrets();
  return capture.mask.apply(text);
}

let isLearning = false;

function learnSecrets(): void {
  // Reading the secrets may log in turn.
  if (isLearning) return;
  isLearning = true;
  try {
    capture.mask.learn(currentPlatform().secrets);
  } catch {
    // A secrets file that cannot be read is reported to whoever asks for a secret.
  } finally {
    isLearning = false;
  }
}

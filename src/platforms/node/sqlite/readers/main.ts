// The entry of a reader's process. It answers one job at a time, each from a snapshot of its own.
import { Worker } from "node:worker_threads";
import { type Connection, openReadOnly } from "../connection.js";
import { Executor } from "../executor.js";
import { type Ending, type Job, type Report, toFailure } from "./protocol.js";

/** Files stay open only through a run of jobs, so that they can be moved and deleted. */
const LINGER_MS = 500;
const OPEN_FILES = 8;

interface Opened {
  readonly connection: Connection;
  readonly executor: Executor;
  settings?: string;
}

const files = new Map<string, Opened>();
let closing: NodeJS.Timeout | undefined;

function report(message: Report): Promise<void> {
  return new Promise((resolve) => process.send?.(message, () => resolve()));
}

function closeAll(): void {
  for (const { connection } of files.values()) connection.close();
  files.clear();
}

function begin({ databaseId, path, target, settings }: Job): Opened {
  let file = files.get(databaseId);
  if (!file) {
    if (files.size >= OPEN_FILES) closeAll();
    const connection = openReadOnly(path);
    file = { connection, executor: new Executor(connection, target) };
    files.set(databaseId, file);
  }
  if (file.settings !== settings) file.connection.exec(settings);
  file.settings = settings;
  // Reading takes the snapshot, and notices a changed schema before anything is compiled.
  file.connection.exec("BEGIN; SELECT 1 FROM sqlite_master LIMIT 1");
  return file;
}

async function answer(job: Job): Promise<Ending> {
  let file: Opened;
  try {
    file = begin(job);
  } catch {
    closeAll();
    return { kind: "declined" };
  }
  await report({ kind: "begun" });
  const started = performance.now();
  try {
    const value = file.executor.run(job.call);
    return { kind: "answered", value, durationMs: performance.now() - started };
  } catch (error) {
    return { kind: "failed", failure: toFailure(error), durationMs: performance.now() - started };
  } finally {
    file.executor.brackets.rollBack(false);
  }
}

process.on("message", async (job: Job) => {
  clearTimeout(closing);
  const ending = await answer(job);
  closing = setTimeout(closeAll, LINGER_MS).unref();
  await report(ending);
});
// These reach a whole process group, and the server still has requests to finish.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => {});
new Worker(new URL("./watchdog.js", import.meta.url), { workerData: process.ppid }).unref();
await report({ kind: "ready" });

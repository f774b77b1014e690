// The entry of a reader's process. It answers one job at a time, each from a snapshot of its own.
// Its name must be one that no app has: in a bundle, the server looks for it beside the app's files.
import { rmSync } from "node:fs";
import { Worker } from "node:worker_threads";
import { type Connection, openReadOnly } from "../connection.js";
import { Executor } from "../executor.js";
import { type Ending, type Job, type Release, type Report, toFailure } from "./protocol.js";

/** A file stays open only through a run of jobs, so that it can be moved and deleted. */
const LINGER_MS = 500;

interface Opened {
  readonly databaseId: string;
  readonly connection: Connection;
  readonly executor: Executor;
  settings?: string;
}

let opened: Opened | undefined;
let closing: NodeJS.Timeout | undefined;

function report(message: Report): Promise<void> {
  return new Promise((resolve) => process.send?.(message, () => resolve()));
}

function close(): void {
  opened?.connection.close();
  opened = undefined;
}

function begin({ databaseId, path, target, settings }: Job): Opened {
  if (opened?.databaseId !== databaseId) {
    close();
    const connection = openReadOnly(path);
    opened = { databaseId, connection, executor: new Executor(connection, target) };
  }
  const file = opened;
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
    close();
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

process.on("message", async (message: Job | Release) => {
  clearTimeout(closing);
  if ("receipt" in message) {
    close();
    return rmSync(message.receipt, { force: true });
  }
  const ending = await answer(message);
  closing = setTimeout(close, LINGER_MS).unref();
  await report(ending);
});
// These reach a whole process group, and the server still has requests to finish.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => {});
new Worker(new URL("./watchdog.js", import.meta.url), { workerData: process.ppid }).unref();
await report({ kind: "ready" });

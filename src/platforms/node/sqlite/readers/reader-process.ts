// The entry of a reader's process. It does one job at a time, each in a transaction of its own.
// Its name must be one that no app has: in a bundle, the server looks for it beside the app's files.
import { rmSync } from "node:fs";
import { Worker } from "node:worker_threads";
import { type Connection, inodeOf, isBusy, openExisting } from "../connection.js";
import { readCounters, setLastRowId } from "../counters.js";
import { Executor } from "../executor.js";
import { type Outcome, outcomeOf } from "../group-commit.js";
import { type Ending, type Job, type Order, type Report, toFailure } from "./protocol.js";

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
/** Set while a write waits for the server's word. Without that word it is never committed. */
let commit: (() => Ending) | undefined;

function report(message: Report): Promise<void> {
  return new Promise((resolve) => process.send?.(message, () => resolve()));
}

function close(): void {
  opened?.connection.close();
  opened = undefined;
}

function begin({ databaseId, path, inode, target, settings, write }: Job): Opened {
  if (opened?.databaseId !== databaseId || (write && opened.connection.readonly)) {
    close();
    if (inodeOf(path) !== inode) throw new Error("Another file has taken its place.");
    const connection = openExisting(path, { readonly: !write });
    opened = { databaseId, connection, executor: new Executor(connection, target) };
  }
  const file = opened;
  if (file.settings !== settings) file.connection.exec(settings);
  file.settings = settings;
  if (write) setLastRowId(file.connection, write.lastRowId);
  // Reading takes the snapshot, and notices a changed schema before anything is compiled.
  file.connection.exec(`BEGIN ${write ? "IMMEDIATE" : ""}; SELECT 1 FROM sqlite_master LIMIT 1`);
  if (write) file.executor.meter.resync();
  return file;
}

async function work(job: Job): Promise<Report> {
  let file: Opened;
  try {
    file = begin(job);
  } catch (error) {
    if (job.write && isBusy(error) && !opened?.connection.inTransaction) return { kind: "locked" };
    close();
    return { kind: "declined" };
  }
  if (!job.write) await report({ kind: "begun" });
  const { connection, executor } = file;
  const started = performance.now();
  const outcome = outcomeOf(() => executor.run(job.call));
  const durationMs = performance.now() - started;
  const end = (last: Outcome): Ending & { durationMs: number } => {
    executor.brackets.rollBack(false);
    return "error" in last
      ? { kind: "failed", failure: toFailure(last.error), durationMs }
      : { kind: "answered", value: last.value, durationMs };
  };
  // `first` can fail for a missing column after its write has succeeded, and the write then stays.
  const mayHaveWritten = "value" in outcome || job.call.method === "first";
  if (!job.write || !mayHaveWritten || !connection.inTransaction) return end(outcome);
  commit = () => {
    const counters = readCounters(connection);
    const committed = outcomeOf(() => executor.brackets.commit(false));
    return "error" in committed ? end(committed) : { ...end(outcome), counters };
  };
  return { kind: "prepared" };
}

process.on("message", async (order: Order) => {
  clearTimeout(closing);
  if (order.kind === "release") {
    close();
    return rmSync(order.receipt, { force: true });
  }
  const result = order.kind === "job" ? await work(order.job) : (commit as () => Ending)();
  if (result.kind !== "prepared") {
    commit = undefined;
    closing = setTimeout(close, LINGER_MS).unref();
  }
  await report(result);
});
// These reach a whole process group, and the server still has requests to finish.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => {});
new Worker(new URL("./watchdog.js", import.meta.url), { workerData: process.ppid }).unref();
await report({ kind: "ready" });

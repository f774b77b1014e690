// The entry of a child process. It does one job at a time, and has the file open only for that long.
// Its name must be one that no app has: in a bundle, the server looks for it beside the app's files.
import { Worker } from "node:worker_threads";
import { type Connection, isBusy } from "../connection.js";
import { Executor } from "../executor.js";
import { type Outcome, outcomeOf } from "../outcome.js";
import { openShared } from "../shared-file.js";
import { type Ending, type Job, type Order, type Report, toFailure } from "./protocol.js";

/** After this, the server's queue takes over the waiting. */
const LOCK_PATIENCE_MS = 50;

let onCommit = (): void => {};

function report(message: Report): Promise<void> {
  return new Promise((resolve) => process.send?.(message, () => resolve()));
}

async function work(job: Job): Promise<Ending> {
  let connection: Connection | undefined;
  try {
    connection = openShared(job.access);
    if (!connection) return { kind: "declined" };
    connection.pragma(`busy_timeout = ${LOCK_PATIENCE_MS}`);
    // Reading takes the snapshot.
    const begin = job.access.writes ? "BEGIN IMMEDIATE" : "BEGIN";
    connection.exec(`${begin}; SELECT 1 FROM sqlite_master LIMIT 1`);
    return await answer(job, new Executor(connection, job.access.target));
  } catch (error) {
    return job.access.writes && isBusy(error) ? endingOf({ error }, []) : { kind: "declined" };
  } finally {
    // This rolls back what was not committed.
    connection?.close();
  }
}

async function answer({ access, call }: Job, executor: Executor): Promise<Ending> {
  if (!access.writes) await report({ kind: "begun" });
  const times: number[] = [];
  const outcome = outcomeOf(() =>
    executor.run(call, executor.compiler.needsOf(call.queries), times),
  );
  // As on D1, `first` can fail for a missing column after its write, which then stays.
  const mayHaveWritten = "value" in outcome || call.method === "first";
  if (!access.writes || !mayHaveWritten || !executor.connection.inTransaction) {
    return endingOf(outcome, times);
  }
  await new Promise<void>((resolve) => {
    onCommit = resolve;
    void report({ kind: "prepared" });
  });
  const counters = executor.meter.counters();
  const committed = outcomeOf(() => executor.brackets.commit(false));
  return "error" in committed
    ? endingOf(committed, times)
    : { ...endingOf(outcome, times), counters };
}

function endingOf(outcome: Outcome, times: number[]): Extract<Ending, { times: unknown }> {
  return "error" in outcome
    ? { kind: "failed", failure: toFailure(outcome.error), times }
    : { kind: "answered", value: outcome.value, times };
}

process.on("message", async (order: Order) => {
  if (order === "commit") onCommit();
  else await report(await work(order));
});
// These reach a whole process group, and the server still has requests to finish.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => {});
new Worker(new URL("./watchdog.js", import.meta.url), { workerData: process.ppid }).unref();
await report({ kind: "ready" });

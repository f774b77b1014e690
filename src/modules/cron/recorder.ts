import type { D1Database } from "../../core/bindings/d1.js";
import { startTimer } from "../../core/runtime/sleep.js";
import { recordOutcomes } from "./run-records.js";
import type { RunRow } from "./tables.js";

const FIRST_PAUSE_MS = 100;

/**
 * Stores runs as they end. Before each write it waits for others to end too, twice as long as the
 * time before, so that 15 minutes take at most 14 writes, however many jobs there are.
 */
export async function recordAsTheyEnd(
  database: D1Database,
  runs: readonly Promise<RunRow>[],
): Promise<RunRow[]> {
  const unwritten = new Set(runs);
  const ended = new Map<Promise<RunRow>, RunRow>();
  const allEnded = Promise.all(runs.map(async (run) => void ended.set(run, await run)));

  for (let pause = FIRST_PAUSE_MS; unwritten.size > 0; pause *= 2) {
    await Promise.race(unwritten);
    await atMost(pause, allEnded);
    const ready = [...ended].filter(([run]) => unwritten.has(run));
    try {
      await recordOutcomes(
        database,
        ready.map(([, row]) => row),
      );
      for (const [run] of ready) unwritten.delete(run);
    } catch (error) {
      // Giving up now would end the invocation under the other jobs, so a later write tries again.
      if (ended.size === runs.length) throw error;
    }
  }
  return Promise.all(runs);
}

function atMost(ms: number, work: Promise<unknown>): Promise<unknown> {
  let cancel: () => void;
  const elapsed = new Promise<void>((resolve) => {
    cancel = startTimer(ms, resolve);
  });
  return Promise.race([work, elapsed]).finally(() => cancel());
}

const SHORTEST_MS = 100;
const LONGEST_MS = 5000;
/** A worker that served for this long was not part of a run of crashes. */
const STEADY_MS = 30_000;

/** How long to wait before replacing a worker, given the wait before it and how long it served. */
export function restartPause(lastPauseMs: number, servedMs: number): number {
  if (servedMs >= STEADY_MS) return SHORTEST_MS;
  return Math.min(Math.max(lastPauseMs * 2, SHORTEST_MS), LONGEST_MS);
}

import { FlingError } from "../../core/errors.js";

/** Far more than one SQLite file can keep busy. It stops a slip from using up the machine's memory. */
const MOST_WORKERS = 128;

export function parseWorkerCount(given: string): number {
  const count = /^\d+$/.test(given.trim()) ? Number(given) : 0;
  if (count >= 1 && count <= MOST_WORKERS) return count;
  throw new FlingError("WORKERS_INVALID", `"${given}" is not a number of workers.`, {
    next: `Give --workers a whole number from 1 to ${MOST_WORKERS}, such as the number of cores.`,
  });
}

import { tokenize } from "../../../../core/sql/tokenize.js";

const QUICK_MS = 5;
/** Far enough from `QUICK_MS` that a pause of a busy machine seldom counts. */
export const SLOW_MS = 50;
/** A slow run is forgiven after one quick run for each of its milliseconds, up to this many. */
const MOST_RUNS_OWED = 1000;
const VALUES = new Set(["string", "blob", "number", "parameter"]);

/** What queries have in common that differ only in their values, be they bound or written out. */
export function shapeOf(sql: string): string {
  return tokenize(sql)
    .map(({ kind, text }) => (VALUES.has(kind) ? "?" : text))
    .join(" ")
    .replace(/\?( , \?)+/g, "?");
}

/** How the queries of one shape and plan have fared. */
export class TrackRecord {
  /** How large its tables were when a reader found it quick. Zero unless that was its latest run. */
  provenRows = 0;
  quickRunsOwed = 0;
  /** In a reader, since its last slow run. */
  quickRuns = 0;

  ranHere(durationMs: number): void {
    if (durationMs < SLOW_MS) return;
    this.provenRows = this.quickRuns = 0;
    this.quickRunsOwed = Math.min(durationMs, MOST_RUNS_OWED);
  }

  ranElsewhere(durationMs: number, hasAnswered: boolean, rows: number): void {
    const isQuick = hasAnswered && durationMs < QUICK_MS;
    this.provenRows = isQuick ? rows : 0;
    if (!isQuick) return void this.ranHere(durationMs);
    this.quickRunsOwed--;
    this.quickRuns++;
  }
}

import { performance } from "node:perf_hooks";
import type { SqlValue } from "../../../../modules/db/values.js";
import type { Plan } from "./plan.js";

const QUICK_MS = 5;
/** Far enough from `QUICK_MS` that a pause of a busy machine seldom counts. */
export const SLOW_MS = 50;
/** Tables are small up to so many rows, if every combination of them makes no more than so many. */
const SMALL = { rows: 10_000, combinations: 10_000_000 };
/** The more harm one slow run could do in the server, the more quick runs it takes to get there. */
const RUNS_TO_PROVE = { always: 10, forEachRow: 0.001, forEachSlowMs: 10, most: 100_000 };
/** Only another process's writes go unnoticed for so long. */
const RECOUNT_MS = 100;

/** What is known of the statements that differ only in their values. */
export class History {
  plan: Plan | undefined;
  /** How long its latest run in a child process took. */
  latestMs: number | undefined;
  /** With some values, at least. */
  hasBeenQuick = false;
  #quickRunsNeeded = 0;
  /** It must prove itself again once its tables or lists are larger than this. */
  #provedUpTo = 0;
  #counted = { rows: 0, at: 0, writes: -1 };

  /** `writes` is a number that changes whenever this process writes. */
  needsChild(plan: Plan, sql: string, values: readonly SqlValue[], writes: number): boolean {
    if (plan.isRecursive) return true;
    if (isByKey(plan)) return false;
    const at = performance.now();
    if (writes !== this.#counted.writes || at - this.#counted.at > RECOUNT_MS) {
      this.#counted = { rows: plan.countRows(), at, writes };
    }
    const { rows } = this.#counted;
    const items = plan.listLoops > 0 ? longestList(sql, values) : 0;
    const size = Math.max(rows, items);
    const combinations = rows ** plan.tableLoops * items ** plan.listLoops;
    if (size > this.#provedUpTo && (size > SMALL.rows || combinations > SMALL.combinations)) {
      this.#provedUpTo = 2 * size;
      this.#require(RUNS_TO_PROVE.always + size * RUNS_TO_PROVE.forEachRow);
    }
    return this.#quickRunsNeeded > 0;
  }

  ranInChild(ms: number, hasAnswered: boolean): void {
    this.latestMs = ms;
    if (ms >= SLOW_MS) this.#require(ms * RUNS_TO_PROVE.forEachSlowMs);
    else this.hasBeenQuick ||= hasAnswered;
    if (hasAnswered && ms < QUICK_MS && this.#quickRunsNeeded > 0) this.#quickRunsNeeded--;
  }

  /** If its plan is still one of keys, it was the machine that paused, and it stays in the server. */
  wasSlowInServer(ms: number): void {
    this.plan = undefined;
    this.hasBeenQuick = true;
    this.#require(ms * RUNS_TO_PROVE.forEachSlowMs);
  }

  #require(runs: number): void {
    this.#quickRunsNeeded = Math.max(this.#quickRunsNeeded, Math.min(runs, RUNS_TO_PROVE.most));
  }
}

function isByKey({ tableLoops, listLoops }: Plan): boolean {
  return tableLoops + listLoops === 0;
}

/** An item of a JSON list takes two characters or more. */
function longestList(sql: string, values: readonly SqlValue[]): number {
  const lengths = values.map((value) => (typeof value === "string" ? value.length : 0));
  return lengths.reduce((most, length) => Math.max(most, length), sql.length) / 2;
}

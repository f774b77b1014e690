import type { PlanStep } from "../../../../modules/db/query-plan.js";
import type { CompiledStatement } from "../compiled-statement.js";
import type { Connection } from "../connection.js";
import { type PlanNode, planTree, visitsOf } from "./plan-cost.js";
import { isUnique, loopedTables } from "./plan-tables.js";
import { sizeGauge } from "./table-sizes.js";

/** So many rows take some milliseconds, which is less than starting a reader does. */
const FEW_VISITS = 100_000;
const USUAL_MATCHES = 10;
const QUICK_MS = 5;
/** Far enough from `QUICK_MS` that a pause of a busy machine does not count. */
const SLOW_MS = 50;
/** A slow run is forgiven after one quick run for each of its milliseconds, up to this many. */
const MOST_RUNS_OWED = 1000;
/** After so many quick runs, the trips to a reader cost more than one slow pass would. */
const CONVINCING_RUNS = 100;
/** No table grows enough in this time to make one pass over it slow. */
const REMEASURE_MS = 100;

/** Judges, from a query's plan, the size of its tables and its past, whether a run may be slow. */
export class Forecast {
  /** The compiler's era in which it was made. */
  readonly era: number;
  readonly #plan: PlanNode[];
  readonly #tables: { isScanned: boolean; rows(): number }[];
  /** Its work grows no faster than its tables, unless many rows share an indexed value. */
  readonly #isLinear: boolean;
  /** However large its tables, one quick run suggests that the next will be quick too. */
  readonly #isSteady: boolean;
  #size = { rows: 0, scanned: 0, isSmall: false, isUsuallySmall: false };
  #measuredAt = Number.NEGATIVE_INFINITY;
  /** How large its tables were when a reader last found it quick. */
  #provenRows = 0;
  #quickRunsOwed = 0;
  /** In a reader, since its last slow run. */
  #quickRuns = 0;

  /** Without a statement, nothing is known, and any run may be slow. */
  constructor(connection: Connection, era: number, statement?: CompiledStatement) {
    this.era = era;
    const steps = statement?.explain<PlanStep>("EXPLAIN QUERY PLAN") ?? [UNKNOWN];
    this.#plan = planTree(steps, (index, columns) => isUnique(connection, index, columns));
    const usual = (scan: number): number => this.#visits(scan, USUAL_MATCHES);
    const isFixed = this.#visits(1, 1) === this.#visits(FEW_VISITS, FEW_VISITS);
    const tables = statement && !isFixed ? loopedTables(connection, statement, steps) : [];
    this.#tables = tables.map(({ name, isScanned }) => ({
      isScanned,
      rows: sizeGauge(connection, name),
    }));

    const mayStopEarly =
      (statement?.parameterCount === 0 || /\bLIMIT\b/i.test(statement?.sql ?? "")) &&
      !steps.some(({ parent, detail }) => parent === 0 && detail.startsWith("USE TEMP B-TREE"));
    this.#isLinear = usual(2 * FEW_VISITS) < 3 * usual(FEW_VISITS);
    this.#isSteady = this.#isLinear && mayStopEarly;
  }

  /** Whether its latest run in a reader was quick. */
  get isQuick(): boolean {
    return this.#provenRows > 0;
  }

  mayBeSlow(): boolean {
    if (this.#quickRunsOwed > 0) return true;
    if (this.#tables.length > 0 || this.#size.rows === 0) this.#measure();
    const { rows, isSmall, isUsuallySmall } = this.#size;
    const isProven = rows <= 2 * this.#provenRows;
    const isHabitual = this.#isLinear && this.#quickRuns >= CONVINCING_RUNS;
    return !(isSmall || (isProven && (isUsuallySmall || this.#isSteady || isHabitual)));
  }

  ranHere(durationMs: number): void {
    if (durationMs < SLOW_MS) return;
    this.#provenRows = this.#quickRuns = 0;
    this.#quickRunsOwed = Math.min(durationMs, MOST_RUNS_OWED);
  }

  ranElsewhere(durationMs: number, hasAnswered: boolean): void {
    const isQuick = hasAnswered && durationMs < QUICK_MS;
    this.#provenRows = isQuick ? this.#size.rows : 0;
    if (!isQuick) return void this.ranHere(durationMs);
    this.#quickRunsOwed--;
    this.#quickRuns++;
  }

  #measure(): void {
    const now = performance.now();
    if (this.#isLinear && now - this.#measuredAt < REMEASURE_MS) return;
    this.#measuredAt = now;
    let [rows, scanned] = [1, 1];
    for (const table of this.#tables) {
      const size = table.rows();
      rows = Math.max(rows, size);
      if (table.isScanned) scanned = Math.max(scanned, size);
    }
    if (rows === this.#size.rows && scanned === this.#size.scanned) return;
    this.#size = {
      rows,
      scanned,
      isSmall: this.#visits(scanned, rows) <= FEW_VISITS,
      isUsuallySmall: this.#visits(scanned, Math.min(rows, USUAL_MATCHES)) <= FEW_VISITS,
    };
  }

  #visits(scan: number, match: number): number {
    return visitsOf(this.#plan, { scan, match, virtual: Math.max(match, USUAL_MATCHES) });
  }
}

const UNKNOWN: PlanStep = { id: 1, parent: 0, detail: "RECURSIVE STEP" };

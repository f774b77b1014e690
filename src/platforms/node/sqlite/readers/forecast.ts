import type { PlanStep } from "../../../../modules/db/query-plan.js";
import type { CompiledStatement } from "../compiled-statement.js";
import { CROWD, type Crowds } from "./crowds.js";
import type { Gauges } from "./gauges.js";
import { type Lookup, type PlanNode, planTree, visitsOf } from "./plan-cost.js";
import { isUnique, loopedTables } from "./plan-tables.js";
import type { TrackRecord } from "./track-record.js";

/** So many rows take some milliseconds, which is less than starting a reader does. */
const FEW_VISITS = 100_000;
const USUAL_MATCHES = 10;
/** After so many quick runs, the trips to a reader cost more than one slow pass would. */
const CONVINCING_RUNS = 100;
/** No table grows enough in this time to make one pass over it slow. */
const REMEASURE_MS = 100;
/** How soon such a search fills its page depends on nothing but what was typed. */
const SEARCHES_TEXT = /\b(LIKE|GLOB|instr)\b/i;

/** The most that a query can cost with the data of the moment. */
type Reach = "small" | "usually small" | "one pass" | "unbounded";

/** Judges, from a query's plan, the size of its tables and its past, whether a run may be slow. */
export class Forecast {
  readonly #gauges: Gauges;
  /** It is shared by the queries of this shape and plan. */
  readonly record: TrackRecord;
  readonly #plan: PlanNode[];
  readonly #tables: { name: string; isScanned: boolean }[];
  /** It visits as many rows, however large its tables are. */
  readonly #isFixed: boolean;
  /** Its work grows no faster than its tables, unless many rows share an indexed value. */
  readonly #isLinear: boolean;
  /** It sorts nothing, and so need not read all that matches. */
  readonly #streams: boolean;
  readonly #isPage: boolean;
  readonly #hasValues: boolean;
  /** Whether this very text was quick, rather than another of its shape. */
  #wasQuick = false;
  #size: { rows: number; reach: Reach } = { rows: 0, reach: "small" };
  #measuredAt = Number.NEGATIVE_INFINITY;

  /** Without a statement, nothing is known, and any run may be slow. */
  constructor(
    gauges: Gauges,
    statement: CompiledStatement | undefined,
    recordOf: (steps: readonly PlanStep[]) => TrackRecord,
  ) {
    const { connection } = gauges;
    const steps = statement?.explain<PlanStep>("EXPLAIN QUERY PLAN") ?? [UNKNOWN];
    const sql = statement?.sql ?? "";
    this.#gauges = gauges;
    this.record = recordOf(steps);
    this.#plan = planTree(steps, (lookup) => isUnique(connection, lookup));
    this.#isFixed = this.#visits(1, 1) === this.#visits(FEW_VISITS, FEW_VISITS);
    this.#tables = statement && !this.#isFixed ? loopedTables(connection, statement, steps) : [];
    this.#isLinear = growsLinearly((rows) => this.#visits(rows, USUAL_MATCHES));
    this.#streams = !steps.some(
      ({ parent, detail }) => parent === 0 && detail.startsWith("USE TEMP B-TREE"),
    );
    this.#isPage = /\bLIMIT\b/i.test(sql) && !SEARCHES_TEXT.test(sql);
    this.#hasValues = statement?.parameterCount !== 0;
  }

  /** Whether its latest run in a reader was quick. */
  get isQuick(): boolean {
    return this.record.provenRows > 0;
  }

  mayBeSlow(): boolean {
    if (this.#tables.length > 0 || this.#size.rows === 0) this.#measure();
    const { rows, reach } = this.#size;
    const { quickRunsOwed, provenRows, quickRuns } = this.record;
    if (quickRunsOwed > 0 || reach === "unbounded") return true;
    if (reach === "small") return false;
    if (rows > 2 * provenRows) return true;
    const isSteady = this.#streams && (this.#isPage || (this.#wasQuick && !this.#hasValues));
    return !(reach === "usually small" || isSteady || quickRuns >= CONVINCING_RUNS);
  }

  ranHere(durationMs: number): void {
    // When a lookup by key is slow, it is the machine that has paused.
    if (!this.#isFixed) this.record.ranHere(durationMs);
  }

  ranElsewhere(durationMs: number, hasAnswered: boolean): void {
    this.record.ranElsewhere(durationMs, hasAnswered, this.#size.rows);
    this.#wasQuick = this.isQuick;
  }

  #measure(): void {
    const now = performance.now();
    if (this.#isLinear && now - this.#measuredAt < REMEASURE_MS) return;
    this.#measuredAt = now;
    let [rows, scanned] = [1, 1];
    for (const { name, isScanned } of this.#tables) {
      const size = this.#gauges.rowsOf(name);
      rows = Math.max(rows, size);
      if (isScanned) scanned = Math.max(scanned, size);
    }
    this.#size = { rows, reach: this.#reachWith(rows, scanned) };
  }

  #reachWith(rows: number, scanned: number): Reach {
    if (this.#visits(scanned, rows) <= FEW_VISITS) return "small";
    const sampled = (kind: keyof Crowds, most: number) => (lookup: Lookup) => {
      const found = this.#gauges.crowdsOf(lookup)?.[kind];
      return found && Math.min(Math.max(found, USUAL_MATCHES), most);
    };
    if (this.#visits(scanned, rows, sampled("any", rows)) <= FEW_VISITS) return "small";
    const usual = this.#visits(scanned, Math.min(rows, USUAL_MATCHES), sampled("joinable", rows));
    if (usual <= FEW_VISITS) return "usually small";
    // A crowd grows with its table, so one loop over a crowd inside another is a cross join.
    const withCrowds = (size: number): number =>
      this.#visits(scanned < CROWD ? scanned : size, USUAL_MATCHES, sampled("joinable", size));
    return this.#isLinear && growsLinearly(withCrowds) ? "one pass" : "unbounded";
  }

  /** `match` stands in wherever `sampled` knows nothing. */
  #visits(scan: number, match: number, sampled?: (lookup: Lookup) => number | undefined): number {
    return visitsOf(this.#plan, {
      scan,
      match: (lookup) => (lookup && sampled?.(lookup)) ?? match,
      virtual: Math.max(match, USUAL_MATCHES),
    });
  }
}

function growsLinearly(visitsWith: (rows: number) => number): boolean {
  return visitsWith(2 * FEW_VISITS) < 3 * visitsWith(FEW_VISITS);
}

const UNKNOWN: PlanStep = { id: 1, parent: 0, detail: "RECURSIVE STEP" };

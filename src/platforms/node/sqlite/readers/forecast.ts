import { isQuery } from "../../../../core/sql/structure.js";
import { tokenize } from "../../../../core/sql/tokenize.js";
import type { PlanStep } from "../../../../modules/db/query-plan.js";
import type { SqlValue } from "../../../../modules/db/values.js";
import type { CompiledStatement } from "../compiled-statement.js";
import { rewritesTextIndex } from "../needs.js";
import { type Crowds, nullSeeker } from "./crowds.js";
import type { Gauges } from "./gauges.js";
import { listSizer } from "./lists.js";
import { pageSizer } from "./pages.js";
import {
  type Assumptions,
  growsLinearly,
  type Lookup,
  type PlanNode,
  planTree,
  visitsOf,
} from "./plan-cost.js";
import { isUnique, type LoopedTable, loopedTables } from "./plan-tables.js";
import { programsOf } from "./program.js";
import { MOST_COUNTED } from "./table-sizes.js";
import type { TrackRecord } from "./track-record.js";
import { asQueryPlan } from "./write-plan.js";

/** So many rows take some milliseconds, which is less than starting a reader does. */
const FEW_VISITS = 100_000;
const USUAL_MATCHES = 10;
/** After so many quick runs, the trips to a reader cost more than one short pass would. */
const CONVINCING_RUNS = 100;
/** A write's trip costs more than a read's, since it also loses its share in a commit. */
const LONGEST_PASS_IN_A_WRITE = 2_000_000;
/** No table grows enough in this time to make one pass over it slow. */
const REMEASURE_MS = 100;

/** The most that a statement can cost with the data of the moment. */
type Reach = "small" | "usually small" | "a short pass" | "a long pass" | "too far";

interface Size {
  /** Those of its largest table or list. */
  readonly rows: number;
  readonly reach: Reach;
  readonly at: number;
}

/** Judges, from a statement's plan, the size of its tables and its past, whether a run may be slow. */
export class Forecast {
  readonly #gauges: Gauges;
  /** It is shared by the statements of this shape and plan. */
  readonly record: TrackRecord;
  /** It uses keys alone, and no index that other values written into it might not fit. */
  readonly isByKey: boolean;
  readonly #plan: PlanNode[];
  readonly #tables: LoopedTable[];
  readonly #searchesText: boolean;
  readonly #seeksNulls: (lookup: Lookup) => boolean;
  /** It visits as many rows, however large its tables are. */
  readonly #isFixed: boolean;
  /** Its work grows no faster than its tables, unless many rows share an indexed value. */
  readonly #isLinear: boolean;
  readonly #pageOf: ((values: readonly SqlValue[]) => number) | undefined;
  readonly #listOf: ((values: readonly SqlValue[]) => number) | undefined;
  /** By the sizes of a run's page and list. */
  readonly #sizes = new Map<number | string, Size>();
  #rows = 0;
  #reach: Reach = "small";

  /** Without a statement, nothing is known, and any run may be slow. */
  constructor(
    gauges: Gauges,
    statement: CompiledStatement | undefined,
    recordOf: (steps: readonly PlanStep[]) => TrackRecord,
  ) {
    const { connection } = gauges;
    const tokens = tokenize(statement?.sql ?? "SELECT");
    const hasPlan = statement && !rewritesTextIndex(tokens);
    const plan = hasPlan ? statement.explain<PlanStep>("EXPLAIN QUERY PLAN") : [UNKNOWN];
    const [own = [], ...triggered] = (hasPlan ? programsOf(statement) : []).map((program) =>
      loopedTables(connection, program),
    );
    const unplanned = triggered.flat().filter(({ isScanned, isPaged }) => isScanned && !isPaged);
    const steps = isQuery(tokens)
      ? plan
      : asQueryPlan(connection, tokens, plan, unplanned.length > 0);
    this.#gauges = gauges;
    this.record = recordOf(steps);
    this.#plan = planTree(steps, (lookup) => isUnique(connection, lookup));
    this.#searchesText = own.some(({ isText }) => isText);
    this.#seeksNulls = nullSeeker(tokens);
    this.#isFixed = this.#visits(1, 1) === this.#visits(FEW_VISITS, FEW_VISITS);
    this.#tables = this.#isFixed ? [] : [...own, ...unplanned];
    this.#isLinear = growsLinearly((rows) => this.#visits(rows, USUAL_MATCHES));
    if (this.#tables.some(({ isPaged }) => isPaged)) this.#pageOf = pageSizer(tokens);
    this.#listOf = listSizer(tokens, this.#plan);
    this.isByKey =
      this.#isFixed && !steps.some(({ detail }) => / INDEX (?!sqlite_auto)/.test(detail));
    // A list of values, such as `json_each` gives, may make a read slow. In a write it is the rows.
    this.#isFixed &&= !isQuery(tokens) || !steps.some(({ detail }) => detail.includes(" VIRTUAL "));
  }

  /** Whether its latest run in a reader was quick. */
  get isQuick(): boolean {
    return this.record.provenRows > 0;
  }

  mayBeSlow(values: readonly SqlValue[], isInWrite: boolean): boolean {
    const { rows, reach } = this.#sizeWith(
      this.#pageOf?.(values) ?? Infinity,
      this.#listOf?.(values) ?? 0,
    );
    const { quickRunsOwed, provenRows, quickRuns } = this.record;
    this.#rows = rows;
    this.#reach = reach;
    if (quickRunsOwed > 0 || reach === "too far") return true;
    if (reach === "small") return false;
    if (rows > 2 * provenRows || (reach === "a long pass" && !isInWrite)) return true;
    return reach !== "usually small" && quickRuns < CONVINCING_RUNS;
  }

  /** Takes the time of the whole call that it ran in, and the number of that call's queries. */
  ranHere(callMs: number, queries: number): void {
    // When a lookup by key is slow, it is the machine that has paused.
    if (this.#isFixed) return;
    // One that ran here only because it had been quick is the likely cause of all that time.
    this.record.ranHere(this.#reach === "small" ? callMs / queries : callMs);
  }

  ranElsewhere(durationMs: number, hasAnswered: boolean): void {
    this.record.ranElsewhere(durationMs, hasAnswered, this.#rows);
  }

  #sizeWith(page: number, list: number): Size {
    const key = list === 0 ? page : `${page} ${list}`;
    const last = this.#sizes.get(key);
    if (last && this.#tables.length === 0) return last;
    const at = performance.now();
    if (last && this.#isLinear && at - last.at < REMEASURE_MS) return last;
    let [rows, scanned] = [1, 1];
    for (const { name, isScanned, isPaged } of this.#tables) {
      const size = Math.min(this.#gauges.rowsOf(name), isPaged ? page : Infinity);
      rows = Math.max(rows, size);
      if (isScanned) scanned = Math.max(scanned, size);
    }
    const size = { rows: Math.max(rows, list), reach: this.#reachWith(rows, scanned, list), at };
    this.#sizes.set(key, size);
    return size;
  }

  #reachWith(rows: number, scanned: number, list: number): Reach {
    const visits = (match?: Assumptions["match"]): number =>
      this.#visits(scanned, rows, match, list);
    if (visits() <= FEW_VISITS) return "small";
    const sampled = (kind: keyof Crowds, unknown: number) => (lookup?: Lookup) => {
      const found =
        lookup && this.#gauges.crowdsOf(lookup)?.[this.#seeksNulls(lookup) ? "any" : kind];
      return Math.min(found ? Math.max(found, USUAL_MATCHES) : unknown, rows);
    };
    if (visits(sampled("any", rows)) <= FEW_VISITS) return "small";
    const worst = visits(sampled("joinable", USUAL_MATCHES));
    if (worst <= FEW_VISITS) return "usually small";
    if (worst < MOST_COUNTED) return "a short pass";
    // Where counting has stopped, the table may have any size.
    return worst < LONGEST_PASS_IN_A_WRITE && rows !== MOST_COUNTED ? "a long pass" : "too far";
  }

  #visits(scan: number, rows: number, match: Assumptions["match"] = () => rows, list = 0): number {
    const virtual = Math.max(this.#searchesText ? rows : 0, list, USUAL_MATCHES);
    return visitsOf(this.#plan, { scan, match, virtual });
  }
}

const UNKNOWN: PlanStep = { id: 1, parent: 0, detail: "RECURSIVE STEP" };

import type { D1Result } from "../../../../core/bindings/d1.js";
import { BoundedMap } from "../../../../core/bounded-map.js";
import { isAbandoned } from "../../../../core/runtime/background.js";
import { currentScope } from "../../../../core/runtime/scope.js";
import { tokenize } from "../../../../core/sql/tokenize.js";
import type { Row } from "../../../../modules/db/driver.js";
import { D1_LIMITS } from "../../../../modules/db/limits.js";
import { knownQuick, sendingTransaction } from "../../../../modules/db/scope.js";
import { currentCaller } from "../caller-order.js";
import type { Call, Executor } from "../executor.js";
import type { Needs } from "../needs.js";
import { outcomeOf } from "../outcome.js";
import type { SharedFile } from "../shared-file.js";
import type { Work, WriteQueue } from "../write-queue.js";
import { History, SLOW_MS } from "./history.js";
import { LogLimit } from "./log-limit.js";
import { Planner } from "./plan.js";
import { childPool, type PoolTask } from "./pool.js";
import { type Ending, toError } from "./protocol.js";

/** So many statements are slow together, however quick each one is. */
const LONG_BATCH = 2000;
const REMEMBERED = { entries: 1000, characters: 1_000_000 };
const VALUES = new Set(["string", "blob", "number", "parameter"]);

/** A statement that has not proved quick, and its query's place in the call. */
interface Unproved {
  readonly history: History;
  readonly at: number;
}

/** A call that goes to a child process. If no child can make it, `here` does. */
export interface SlowCall {
  /** `begun` is called once later writes can no longer change what it reads. */
  read(begun: () => void, here: () => unknown): Promise<unknown>;
  write(here: () => unknown): Work<unknown>;
}

/** Picks out the calls to one database that may be slow, and has child processes make them. */
export class SlowQueries {
  readonly #executor: Executor;
  readonly #file: SharedFile;
  readonly #queue: WriteQueue;
  readonly #log: LogLimit;
  readonly #byShape = new BoundedMap<History>(REMEMBERED);
  readonly #bySql = new BoundedMap<History>(REMEMBERED);
  #planner: Planner | undefined;
  #schemaChanges = 0;
  #writes = 0;

  constructor(executor: Executor, file: SharedFile, queue: WriteQueue) {
    this.#executor = executor;
    this.#file = file;
    this.#queue = queue;
    this.#log = new LogLimit(executor.connection, file.path, queue);
  }

  /** Gives nothing for a call that the server makes itself. */
  choose(call: Call, needs: Needs, times: number[]): SlowCall | undefined {
    if (needs.alone || needs.asksConnection || knownQuick.get()) return undefined;
    if (needs.writes && (currentScope().migrating || sendingTransaction.get())) return undefined;
    // Whoever gave us this connection has begun a transaction on it.
    if (this.#executor.connection.inTransaction && !this.#queue.isInTransaction) return undefined;
    let unproved: Unproved[];
    try {
      unproved = this.#findUnproved(call);
    } catch {
      // The query is wrong, or a table has gone. Running it gives the error in D1's words.
      this.#planner = undefined;
      return undefined;
    }
    const isLong = needs.writes && call.queries.length >= LONG_BATCH;
    return unproved.length > 0 || isLong ? this.#slowCall(call, needs, unproved, times) : undefined;
  }

  ranInServer({ queries }: Call, needs: Needs, times: readonly number[]): void {
    if (needs.writes) this.#writes++;
    for (const [at, ms] of times.entries()) {
      if (ms < SLOW_MS || needs.alone) continue;
      for (const sql of this.#statementsOf(queries[at]?.statement ?? ""))
        this.#historyOf(sql).wasSlowInServer(ms);
    }
  }

  #findUnproved({ queries }: Call): Unproved[] {
    const { compiler, connection } = this.#executor;
    if (!this.#planner || this.#schemaChanges !== compiler.schemaChanges) {
      this.#schemaChanges = compiler.schemaChanges;
      this.#planner = new Planner(connection);
    }
    const unproved: Unproved[] = [];
    for (const [at, { statement, params }] of queries.entries()) {
      for (const sql of this.#statementsOf(statement)) {
        const history = this.#historyOf(sql);
        if (history.plan?.planner !== this.#planner) {
          history.plan = this.#planner.planOf(compiler.compile(sql));
        }
        if (history.needsChild(history.plan, sql, params, this.#writes))
          unproved.push({ history, at });
      }
    }
    return unproved;
  }

  #statementsOf(sql: string): readonly string[] {
    const { leading, last } = this.#executor.compiler.scriptOf(sql);
    return last === undefined ? leading : [...leading, last];
  }

  #historyOf(sql: string): History {
    const known = this.#bySql.get(sql);
    if (known) return known;
    const shape = shapeOf(sql);
    const history = this.#byShape.get(shape) ?? new History();
    this.#byShape.set(shape, history);
    this.#bySql.set(sql, history);
    return history;
  }

  #slowCall(call: Call, { writes }: Needs, unproved: Unproved[], times: number[]): SlowCall {
    const { request } = currentScope();
    // A script may fill a large table at its leisure, since it never runs in a Worker.
    const hasLimit = this.#executor.target !== "node" && (!writes || currentCaller() !== undefined);
    const histories = unproved.map(({ history }) => history);
    const history = histories.find(({ hasBeenQuick }) => !hasBeenQuick) ?? histories[0];
    let task: PoolTask | undefined;

    const run = async (begun: () => void, here: () => unknown): Promise<unknown> => {
      // If this connection cannot even be asked about itself, the call says why as it runs here.
      const asked = outcomeOf(() => this.#file.access(writes));
      const access = "value" in asked ? asked.value : undefined;
      if (!access) return here();
      const ending = await new Promise<Ending>((end) => {
        task = {
          job: { access, call: asData(call) },
          history: writes || !history ? new History() : history,
          limitMs: hasLimit ? D1_LIMITS.durationMs : undefined,
          isAbandoned: () => !writes && request !== undefined && isAbandoned(request),
          isHeld: () =>
            !writes && (history?.latestMs ?? 0) >= SLOW_MS && this.#log.holdsReadsBack(),
          begun,
          end,
        };
        childPool().add(task);
      });
      if (ending.kind === "declined") return here();
      const isStopped = ending.kind === "stopped";
      for (const ms of isStopped ? [ending.afterMs] : ending.times) times.push(ms);
      for (const { history, at } of unproved) {
        // If the call was stopped, it is not known which of its queries was to blame.
        const ms = isStopped ? ending.afterMs : ending.times[at];
        if (ms !== undefined) history.ranInChild(ms, ending.kind === "answered");
      }
      return this.#resultOf(call, writes, ending);
    };

    return {
      read: async (begun, here) => {
        try {
          if (this.#queue.holdsReadBack) await this.#queue.add({ kind: "read", call: () => {} });
          return await run(begun, here);
        } finally {
          begun();
        }
      },
      write: (here) => ({
        kind: "slow",
        call: here,
        start: () => run(() => {}, here),
        stop: () => !task || childPool().recall(task),
      }),
    };
  }

  #resultOf(call: Call, writes: boolean, ending: Exclude<Ending, { kind: "declined" }>): unknown {
    const { meter } = this.#executor;
    if (ending.kind === "answered" && (call.method === "all" || call.method === "batch")) {
      for (const result of [ending.value].flat()) meter.adopt(result as D1Result<Row>, writes);
    }
    if (ending.kind !== "stopped" && ending.counters) {
      const { counters } = ending;
      this.#writes++;
      // The write is committed, and must be reported so even if this connection has since closed.
      outcomeOf(() => meter.inherit(counters));
    }
    if (ending.kind === "answered") return ending.value;
    throw toError(ending.failure);
  }
}

/** A query may be a whole prepared statement, which cannot be sent to a process. */
function asData(call: Call): Call {
  const queries = call.queries.map(({ statement, params }) => ({ statement, params }));
  return { ...call, queries } as Call;
}

/** What statements have in common that differ only in their values, be they bound or written out. */
function shapeOf(sql: string): string {
  return tokenize(sql)
    .map(({ kind, text }) => (VALUES.has(kind) ? "?" : text))
    .join(" ")
    .replace(/\?( , \?)+/g, "?");
}

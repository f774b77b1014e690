import type { D1Result } from "../../../../core/bindings/d1.js";
import type { Target } from "../../../../core/platform.js";
import { isAbort } from "../../../../modules/db/abort.js";
import type { Query, Row } from "../../../../modules/db/driver.js";
import { D1_LIMITS } from "../../../../modules/db/limits.js";
import { currentCaller } from "../caller.js";
import type { Connection } from "../connection.js";
import { type Counters, setChanges, setLastRowId } from "../counters.js";
import type { Call, Executor } from "../executor.js";
import { type Outcome, outcomeOf } from "../group-commit.js";
import type { Errand } from "../line.js";
import type { Forecast } from "./forecast.js";
import { Forecasts } from "./forecasts.js";
import { asksEarlierChanges, keepsSchema, mustStay } from "./mobility.js";
import { type PoolTask, readerPool } from "./pool.js";
import { type Ending, toError } from "./protocol.js";
import { SharedFile } from "./shared-file.js";
import { SLOW_MS } from "./track-record.js";

/** So many statements are slow together, however quick each one is. */
const LONG_BATCH = 2000;

/** How long a call ran, without the time that it waited for its turn. */
export interface Timing {
  durationMs: number;
}

/** A statement that may be slow, and its query's place in the call. */
interface Suspect {
  readonly forecast: Forecast;
  readonly at: number;
}

/** A call that may be slow. Its other queries only come along, and learn nothing from how it went. */
export interface SlowCall {
  readonly call: Call;
  readonly writes: boolean;
  readonly suspects: readonly Suspect[];
  readonly limitMs: number | undefined;
  readonly timing: Timing;
}

/** Picks out the calls to one database that may be slow, and has readers make them. */
export class SlowCalls {
  readonly #connection: Connection;
  readonly #target: Target;
  readonly #executor: Executor;
  readonly #forecasts: Forecasts;
  readonly #file: SharedFile;
  /** What `changes()` must give, while the latest write is one that a reader made. */
  #changes: bigint | undefined;

  constructor(connection: Connection, target: Target, executor: Executor) {
    this.#connection = connection;
    this.#target = target;
    this.#executor = executor;
    this.#forecasts = new Forecasts(connection, executor.compiler);
    this.#file = new SharedFile(connection, target);
  }

  /** Gives nothing for a call that is to be made here. */
  pick(
    call: Call,
    { writes, alone }: { writes: boolean; alone: boolean },
    timing: Timing,
  ): SlowCall | undefined {
    const { queries } = call;
    const { compiler } = this.#executor;
    // What follows a change of the schema or of a setting cannot be judged before it.
    if (alone && !(writes && keepsSchema(queries, compiler))) return undefined;
    let suspects: Suspect[] | undefined = writes && queries.length >= LONG_BATCH ? [] : undefined;
    for (let at = 0; at < queries.length; at++) {
      const query = queries[at] as Query;
      for (const sql of this.#partsOf(query, writes)) {
        const forecast = this.#forecasts.ifSlow(sql, query.params, writes);
        if (!forecast) continue;
        suspects ??= [];
        suspects.push({ forecast, at });
      }
    }
    if (!suspects || mustStay(queries, compiler, writes)) return undefined;
    // A script may fill a large table at its leisure, since it never runs in a Worker.
    const hasLimit = this.#target !== "node" && (!writes || currentCaller() !== undefined);
    return { call, writes, suspects, limitMs: hasLimit ? D1_LIMITS.durationMs : undefined, timing };
  }

  /** Must come before each call that this connection makes itself. */
  willRunHere({ queries }: Call, writes: boolean): void {
    if (this.#changes === undefined) return;
    const asks = asksEarlierChanges(queries, this.#executor.compiler);
    if (asks) setChanges(this.#connection, this.#changes);
    if (asks || writes) this.#changes = undefined;
  }

  ranHere({ queries }: Call, writes: boolean, durationMs: number): void {
    if (durationMs < SLOW_MS) return;
    // A slow disk says nothing about the statements.
    const workMs = durationMs - (writes ? this.#executor.brackets.latestCommitMs : 0);
    for (const query of queries) {
      for (const sql of this.#partsOf(query, writes))
        this.#forecasts.known(sql)?.ranHere(workMs, queries.length);
    }
  }

  /** Gives nothing if no reader can see what this connection sees. */
  async read(slow: SlowCall, begun: () => void): Promise<{ value: unknown } | undefined> {
    const ending = await new Promise<Ending>((end) => this.#send(slow, { begun, end }));
    const outcome = this.#outcomeOf(slow, ending);
    if (typeof outcome === "string") return undefined;
    if ("error" in outcome) throw outcome.error;
    return outcome;
  }

  errandOf(slow: SlowCall): Errand {
    return (report) => {
      const end = (ending: Ending): void => report(this.#outcomeOf(slow, ending));
      const task = this.#send(slow, { end });
      return () => !task || readerPool().recall(task);
    };
  }

  #partsOf({ statement }: Query, writes: boolean): readonly string[] {
    return writes ? this.#executor.compiler.needsOf(statement).loops : [statement];
  }

  #send(
    { call, writes, suspects, limitMs }: SlowCall,
    events: Pick<PoolTask, "begun" | "end">,
  ): PoolTask | undefined {
    // If this connection cannot even be asked about itself, the call says why as it runs here.
    const made = outcomeOf(() => this.#file.jobOf(call, writes));
    const job = "value" in made ? made.value : undefined;
    if (!job) return void events.end({ kind: "declined" });
    const task = {
      ...events,
      job,
      limitMs,
      isQuick: suspects.every(({ forecast }) => forecast.isQuick),
      kind: writes ? job : suspects[0]?.forecast.record,
    };
    readerPool().add(task);
    return task;
  }

  #outcomeOf(
    { call, writes, suspects, timing }: SlowCall,
    ending: Ending,
  ): Outcome | "declined" | "locked" {
    if (ending.kind === "declined" || ending.kind === "locked") return ending.kind;
    timing.durationMs = ending.durationMs;
    if (ending.counters) this.#takeOver(ending.counters);
    const outcome = ending.kind === "failed" ? { error: toError(ending.failure) } : ending;
    const hasMeta = call.method === "all" || call.method === "batch";
    const results = (
      "value" in outcome && hasMeta ? [outcome.value].flat() : []
    ) as D1Result<Row>[];
    // A rehearsal answers by aborting.
    const hasAnswered = "value" in outcome || isAbort(outcome.error);
    for (const { forecast, at } of suspects)
      forecast.ranElsewhere(results[at]?.meta.duration ?? ending.durationMs, hasAnswered);
    if (!writes) for (const result of results) this.#executor.meter.adopt(result);
    return outcome;
  }

  #takeOver({ lastRowId, changes }: Counters): void {
    this.#changes = changes;
    // The write is committed, and must be reported so even if this connection has since closed.
    outcomeOf(() => {
      setLastRowId(this.#connection, lastRowId);
      this.#executor.meter.resync();
    });
  }
}

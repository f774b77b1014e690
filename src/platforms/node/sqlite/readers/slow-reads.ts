import { resolve } from "node:path";
import type { D1Result } from "../../../../core/bindings/d1.js";
import type { Target } from "../../../../core/platform.js";
import type { Row } from "../../../../modules/db/driver.js";
import { D1_LIMITS } from "../../../../modules/db/limits.js";
import { atExit } from "../at-exit.js";
import { beforeClose, type Connection, inodeOf } from "../connection.js";
import type { Call, Executor } from "../executor.js";
import { Forecasts } from "./forecasts.js";
import { readerPool } from "./pool.js";
import { type Ending, type Job, toError } from "./protocol.js";

/** What only the connection itself knows. */
const OWN_STATE = /\b(last_insert_rowid|changes|total_changes)\W*\(|\bpragma_/i;

/** Picks out the reads of one database that may be slow, and has readers answer them. */
export class SlowReads {
  readonly #connection: Connection;
  readonly #target: Target;
  readonly #executor: Executor;
  readonly #forecasts: Forecasts;
  readonly #path: string;
  readonly #inode: bigint | undefined;
  #databaseId: string | undefined;

  constructor(connection: Connection, target: Target, executor: Executor) {
    this.#connection = connection;
    this.#target = target;
    this.#executor = executor;
    this.#forecasts = new Forecasts(connection, executor.compiler);
    this.#path = resolve(connection.name);
    this.#inode = inodeOf(this.#path);
  }

  includes({ queries }: Call): boolean {
    return (
      queries.some(({ statement }) => this.#forecasts.mayBeSlow(statement)) &&
      !queries.some(({ statement }) => OWN_STATE.test(statement))
    );
  }

  ranHere({ queries }: Call, durationMs: number): void {
    for (const { statement } of queries)
      this.#forecasts.known(statement)?.ranHere(durationMs / queries.length);
  }

  /** Gives nothing if no reader can see what this connection sees. */
  async run(
    call: Call,
    timing: { durationMs: number },
    begun: () => void,
  ): Promise<{ value: unknown } | undefined> {
    if (!this.#isShareable()) return undefined;
    // The other queries of a batch have only come along, and learn nothing from how it went.
    const suspects = call.queries.flatMap(({ statement }, at) => {
      const forecast = this.#forecasts.mayBeSlow(statement) && this.#forecasts.known(statement);
      return forecast ? [{ forecast, at }] : [];
    });
    const job = this.#jobOf(call);
    const limitMs = this.#target === "node" ? undefined : D1_LIMITS.durationMs;
    const isQuick = suspects.every(({ forecast }) => forecast.isQuick);
    const kind = suspects[0]?.forecast.record;
    const ending = await new Promise<Ending>((end) =>
      readerPool().add({ job, limitMs, isQuick, kind, begun, end }),
    );
    if (ending.kind === "declined") return undefined;
    timing.durationMs = ending.durationMs;
    const hasAnswered = ending.kind === "answered";
    const results = hasAnswered && call.method === "batch" ? (ending.value as D1Result[]) : [];
    for (const { forecast, at } of suspects)
      forecast.ranElsewhere(results[at]?.meta.duration ?? ending.durationMs, hasAnswered);
    if (ending.kind === "failed") throw toError(ending.failure);
    if (call.method === "all" || call.method === "batch") {
      for (const result of [ending.value].flat())
        this.#executor.meter.adopt(result as D1Result<Row>);
    }
    return ending;
  }

  #isShareable(): boolean {
    if (!this.#connection.open || inodeOf(this.#path) !== this.#inode) return false;
    if (this.#target !== "node") return true;
    const extras =
      "SELECT 1 FROM temp.sqlite_master UNION ALL SELECT 1 FROM pragma_database_list WHERE seq > 1";
    return this.#connection.prepare(extras).get() === undefined;
  }

  #jobOf(call: Call): Job {
    const [ignoresCase, reverses] = this.#connection
      .prepare("SELECT 'a' LIKE 'A', * FROM pragma_reverse_unordered_selects")
      .raw()
      .get() as number[];
    this.#databaseId ??= this.#share();
    return {
      databaseId: this.#databaseId,
      path: this.#path,
      target: this.#target,
      settings: `PRAGMA case_sensitive_like = ${ignoresCase ? 0 : 1}; PRAGMA reverse_unordered_selects = ${reverses}`,
      call,
    };
  }

  /**
   * SQLite moves its log into the file when the last connection closes, and a reader's may be that
   * one, which cannot. Someone who then copied the file alone would miss the latest writes, and
   * a file that took its place would be read through the old one's index of the log.
   */
  #share(): string {
    const databaseId = crypto.randomUUID();
    const emptyLog = (): void => {
      atExit.delete(emptyLog);
      try {
        this.#connection.pragma("wal_checkpoint(TRUNCATE)");
      } catch {
        // The log stays, and whoever opens the file next reads it.
      }
    };
    atExit.add(emptyLog);
    beforeClose(this.#connection, () => {
      readerPool().release(databaseId);
      emptyLog();
    });
    return databaseId;
  }
}

// The lease is a table that exists only while it is held. Its state is the name of its one column,
// because a commit can ask for the columns of a missing table without failing.
// That name is the holder (the expiry and a random id), then any tables to which it is limited.

import { realNow, sleep } from "../../../core/runtime/sleep.js";
import { foldName } from "../../../core/sql/ddl.js";
import { bound, compose, joinSql, type Sql } from "../../../core/sql/fragments.js";
import { quoteName, unquote } from "../../../core/sql/quote.js";
import { tokenize } from "../../../core/sql/tokenize.js";
import { defineAbort } from "../abort.js";
import type { QueryRunner } from "../driver.js";
import { CONFLICT, tooManyConflicts } from "./errors.js";
import { send } from "./statements.js";

const ONLY = " only ";
const TAKEN = defineAbort("turn taken");

const SHORTEST_MS = 1000;
const LONGEST_MS = 30_000;
/** Each costs a query, of the free plan's 50. Together they take about 40 s. */
const MAX_WAITS = 36;

/** Waits for a random time, which grows with each earlier wait from about 10 ms to about 1.5 s. */
export function pause(earlierWaits: number): Promise<void> {
  return sleep((0.5 + Math.random()) * Math.min(10 * 1.5 ** earlierWaits, 1500));
}

/** Keeps other transactions from committing, in any isolate or process. Plain writes go on. */
export class Lease {
  /** How often this transaction has found it held by another. */
  waits = 0;
  readonly #runner: QueryRunner;
  readonly #table: string;
  readonly #drop: Sql;
  readonly #tables = new Set<string>();
  #holder: string | undefined;

  /** With another `table`, it is another lease, which transactions know nothing of. */
  constructor(runner: QueryRunner, table = "_fling_turn") {
    this.#runner = runner;
    this.#table = table;
    this.#drop = compose`DROP TABLE IF EXISTS ${table}`;
  }

  /** Counts each name in this SQL as one of the transaction's tables. True if any is new. */
  addTables(statements: readonly string[]): boolean {
    const known = this.#tables.size;
    for (const token of statements.flatMap((sql) => tokenize(sql))) {
      if (token.kind === "word" || token.kind === "quoted")
        this.#tables.add(foldName(unquote(token)));
    }
    return this.#tables.size > known;
  }

  /** Takes it against the transactions that write to those tables. */
  takeForOwnTables(expectedMs: number): Promise<void> {
    return this.take(expectedMs, `${ONLY}${[...this.#tables].join(" ")} `);
  }

  /** Takes or renews it, for work that took about `expectedMs` last time, unless a guard aborts. */
  async take(expectedMs: number, onlyTables = "", guards: readonly Sql[] = []): Promise<void> {
    const lasts = Math.min(SHORTEST_MS + 2 * expectedMs, LONGEST_MS);
    let holder = "";
    await this.#whenFree(unlessHeldBy(this.#table, this.#holder), () => {
      holder = `${realNow() + lasts} ${crypto.randomUUID()}`;
      const create = compose`CREATE TABLE ${this.#table} (${quoteName(holder + onlyTables)})`;
      return [...guards, this.#drop, create];
    });
    this.#holder = holder;
  }

  /**
   * Runs a commit once nobody else holds the lease for the tables that it writes, and gives ours up
   * with it. With `isNeeded`, it is a conflict to have lost ours meanwhile.
   */
  async commit(
    statements: readonly Sql[],
    { tables, isNeeded }: { tables: readonly string[]; isNeeded: boolean },
  ): ReturnType<typeof send> {
    const holder = this.#holder;
    const check = !holder
      ? unlessFreeFor(this.#table, tables)
      : isNeeded
        ? stillHeldBy(this.#table, holder)
        : unlessHeldBy(this.#table, holder);
    const results = await this.#whenFree(check, () => [
      ...statements,
      ...(holder ? [this.#drop] : []),
    ]);
    this.#holder = undefined;
    return results;
  }

  /** True if it was ours to the end. If this fails, the lease runs out by itself. */
  async release(): Promise<boolean> {
    const holder = this.#holder;
    this.#holder = undefined;
    if (!holder) return false;
    const [outcome] = await Promise.allSettled([
      send(this.#runner, [stillHeldBy(this.#table, holder), this.#drop]),
    ]);
    return outcome.status === "fulfilled";
  }

  /** Sends statements behind a check, again and again while that finds another holder. */
  async #whenFree(check: Sql, statements: () => Sql[]): ReturnType<typeof send> {
    for (let opening = [check]; ; ) {
      try {
        return (await send(this.#runner, [...opening, ...statements()])).slice(opening.length);
      } catch (error) {
        const holder = TAKEN.detailOf(error);
        if (holder === undefined) throw error;
        if (++this.waits > MAX_WAITS)
          throw tooManyConflicts("waited too long for others to finish");
        const isOver = hasExpired(holder);
        opening = isOver ? [unlessHeldBy(this.#table, holder), this.#drop] : [check];
        if (!isOver) await pause(this.waits - 1);
      }
    }
  }
}

function held(lease: string): string {
  return `SELECT substr(name, 1, 50) AS holder, name FROM pragma_table_info('${lease}')`;
}

/** Aborts if anyone but this holder has the lease. */
function unlessHeldBy(lease: string, holder = ""): Sql {
  return compose`SELECT ${TAKEN.raise("holder")} FROM (${held(lease)}) WHERE holder <> ${bound(holder)}`;
}

/** Aborts if anyone has the lease for all tables, or for one of these. */
function unlessFreeFor(lease: string, tables: readonly string[]): Sql {
  const rows = tables.map((table) => compose`(${bound(` ${table} `)})`);
  const listed = compose`SELECT 1 FROM (VALUES ${joinSql(rows)}) WHERE instr(name, column1)`;
  return compose`SELECT ${TAKEN.raise("holder")} FROM (${held(lease)}) WHERE NOT instr(name, '${ONLY}') OR EXISTS (${listed})`;
}

function stillHeldBy(lease: string, holder: string): Sql {
  return compose`SELECT ${CONFLICT.raise()} WHERE (SELECT holder FROM (${held(lease)})) IS NOT ${bound(holder)}`;
}

/** An expiry further off than any lease lasts comes from a wrong clock, and counts as past. */
function hasExpired(holder: string): boolean {
  const left = Number.parseInt(holder, 10) - realNow();
  return !(left > 0 && left <= LONGEST_MS * 1.5);
}

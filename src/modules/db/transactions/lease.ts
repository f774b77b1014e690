import { realNow } from "../../../core/runtime/sleep.js";
import { bound, compose, type Sql } from "../../../core/sql/fragments.js";
import { quoteName } from "../../../core/sql/quote.js";
import { defineAbort } from "../abort.js";
import type { QueryRunner } from "../driver.js";
import { tooManyConflicts } from "./errors.js";
import { CONFLICT } from "./failures.js";
import { pause } from "./pause.js";
import { send } from "./send.js";

// The lease is a table that exists only while it is held. Its one column is named for the holder and
// the expiry, since a commit can look for a column without failing where there is no table.
const TABLE = "_fling_turn";
const HOLDER = `SELECT name FROM pragma_table_info('${TABLE}')`;
const DROP = compose`DROP TABLE IF EXISTS ${TABLE}`;
const TAKEN = defineAbort("turn taken");

const SHORTEST_MS = 1000;
const LONGEST_MS = 30_000;
const PATIENCE_MS = 60_000;

/** While one transaction holds it, no other commits, in any isolate or process. Plain writes do. */
export class Lease {
  readonly #runner: QueryRunner;
  #name: string | undefined;

  constructor(runner: QueryRunner) {
    this.#runner = runner;
  }

  /** Takes or renews it, for work that took about `expectedMs` last time. */
  async take(expectedMs: number): Promise<void> {
    const lasts = Math.min(SHORTEST_MS + 2 * expectedMs, LONGEST_MS);
    let name = "";
    await this.#whenFree((checks) => {
      name = `${realNow() + Math.round(lasts)} ${crypto.randomUUID()}`;
      return [...checks, DROP, compose`CREATE TABLE ${TABLE} (${quoteName(name)})`];
    });
    this.#name = name;
  }

  /**
   * Runs a commit once nobody else holds the lease, and gives ours up with it. With `isNeeded`, it is
   * a conflict to have lost ours meanwhile.
   */
  async commit(statements: readonly Sql[], isNeeded: boolean): ReturnType<typeof send> {
    const stillOurs = compose`SELECT ${CONFLICT.raise()} WHERE (${HOLDER}) IS NOT ${bound(this.#name ?? null)}`;
    let offset = 0;
    const results = await this.#whenFree((checks) => {
      const opening = isNeeded ? [stillOurs] : checks;
      offset = opening.length;
      return [...opening, ...statements, ...(this.#name ? [DROP] : [])];
    });
    this.#name = undefined;
    return results.slice(offset);
  }

  /** If this fails, the lease runs out by itself. */
  async release(): Promise<void> {
    const name = this.#name;
    this.#name = undefined;
    if (name) await send(this.#runner, [unlessHeldBy(name), DROP]).catch(() => {});
  }

  /** Sends a batch that begins with `checks`, again and again while they find another holder. */
  async #whenFree(batchWith: (checks: Sql[]) => Sql[]): ReturnType<typeof send> {
    const deadline = realNow() + PATIENCE_MS;
    let lapsed: string | undefined;
    for (let waits = 0; ; ) {
      const checks = lapsed ? [unlessHeldBy(lapsed), DROP] : [unlessHeldBy(this.#name ?? "")];
      try {
        return await send(this.#runner, batchWith(checks));
      } catch (error) {
        const holder = TAKEN.detailOf(error);
        if (holder === undefined) throw error;
        if (realNow() > deadline) {
          throw tooManyConflicts(`waited ${PATIENCE_MS / 1000} s for others to finish`);
        }
        lapsed = hasLapsed(holder) ? holder : undefined;
        if (!lapsed) await pause(waits++);
      }
    }
  }
}

/** Aborts if anyone but this holder has the lease. */
function unlessHeldBy(name: string): Sql {
  return compose`SELECT ${TAKEN.raise("name")} FROM (${HOLDER}) WHERE name <> ${bound(name)}`;
}

/** One that lasts longer than any can was made by a wrong clock. */
function hasLapsed(holder: string): boolean {
  const left = Number.parseInt(holder, 10) - realNow();
  return !(left > 0 && left <= LONGEST_MS * 1.5);
}

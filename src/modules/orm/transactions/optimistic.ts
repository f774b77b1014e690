import type { D1Result } from "../../../core/bindings/d1.js";
import { splitStatements } from "../../../core/sql/split.js";
import { verbOf } from "../../../core/sql/structure.js";
import { scan } from "../../../core/sql/tokenize.js";
import type { Call, Executor, Outcome } from "../executor.js";
import { runTogether } from "../run.js";
import {
  readAfterWrite,
  resultBeforeCommit,
  tooManyConflicts,
  transactionEnded,
  unguardableRead,
} from "./errors.js";
import { CONFLICT, readWithGuard } from "./guard.js";

const MAX_ATTEMPTS = 24;
const FIRST_PAUSE_MS = 10;
const LONGEST_PAUSE_MS = 1000;

export interface Committed<T> {
  readonly value: T;
  readonly writes: readonly Call[];
}

/**
 * A serializable transaction without BEGIN. Reads run at once and writes are queued; the commit is
 * one batch that first checks every read's answer. If one has changed, `work` runs again.
 */
export async function runOptimistically<T>(
  work: (tx: Executor) => Promise<T>,
): Promise<Committed<T>> {
  for (let attempt = 1; ; attempt++) {
    const committed = await tryOnce(work);
    if (committed) return committed;
    if (attempt === MAX_ATTEMPTS) throw tooManyConflicts(attempt);
    const pause = Math.random() * Math.min(FIRST_PAUSE_MS * 2 ** (attempt - 1), LONGEST_PAUSE_MS);
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
}

/** Gives nothing after a conflict. No other failure is retried: its batch may have been applied. */
async function tryOnce<T>(work: (tx: Executor) => Promise<T>): Promise<Committed<T> | undefined> {
  const attempt: Attempt = { guards: [], writes: [] };
  let value: T;
  try {
    value = await new Level(attempt).run(work);
    if (attempt.misuse) throw attempt.misuse;
  } catch (error) {
    // Reads made at different moments may not fit together, and that may be why it threw.
    if (attempt.misuse || (await commit(attempt.guards, []))) throw error;
    return undefined;
  }
  const isCommitted = await commit(attempt.guards, attempt.writes);
  return isCommitted ? { value, writes: attempt.writes.map((write) => write.call) } : undefined;
}

async function commit(guards: readonly Call[], writes: readonly QueuedWrite[]): Promise<boolean> {
  // A single read is consistent by itself.
  if (writes.length === 0 && guards.length <= 1) return true;
  const calls = [...guards, ...writes.map((write) => write.call)];
  try {
    const outcomes = (await runTogether(calls)).slice(calls.length - writes.length);
    for (const [at, write] of writes.entries()) write.result = outcomes[at] as D1Result;
    return true;
  } catch (error) {
    if (CONFLICT.caused(error)) return false;
    throw error;
  }
}

interface Attempt {
  readonly guards: Call[];
  /** Of every level, in the order that they were made. */
  writes: QueuedWrite[];
  /** Stops the commit even if the callback catches it, since a write may be missing. */
  misuse?: Error;
}

interface QueuedWrite {
  readonly call: Call;
  readonly level: Level;
  result?: D1Result;
}

/** A transaction, or one nested in it. One that fails takes its writes out of the queue. */
class Level implements Executor {
  readonly #attempt: Attempt;
  readonly #parent: Level | undefined;
  #isOpen = true;
  #hasRead = false;

  constructor(attempt: Attempt, parent?: Level) {
    this.#attempt = attempt;
    this.#parent = parent;
  }

  async run<T>(work: (tx: Executor) => Promise<T>): Promise<T> {
    try {
      return await work(this);
    } finally {
      this.#isOpen = false;
    }
  }

  async one(call: Call): Promise<Outcome> {
    if (this.#lineage().some((level) => !level.#isOpen)) throw transactionEnded();
    // A bulk insert need not be tokenized to see that it writes.
    const [opening] = scan(call.sql);
    const [statement, another] = opening?.key === "INSERT" ? [] : splitStatements(call.sql);
    const verb = statement ? verbOf(statement.tokens) : "INSERT";
    if (!statement || another || !["SELECT", "VALUES", "EXPLAIN", "PRAGMA"].includes(verb)) {
      return this.#queue(call);
    }
    if (verb === "PRAGMA" && call.wants === "result") return this.#queue(call);
    if (verb === "PRAGMA" || verb === "EXPLAIN") {
      throw this.#misused(unguardableRead("is not a SELECT", "Run it outside the transaction."));
    }
    if (this.#attempt.writes.length > 0) throw this.#misused(readAfterWrite());
    for (const level of this.#lineage()) level.#hasRead = true;

    const { outcome, guard } = await readWithGuard(call, statement);
    this.#attempt.guards.push(guard);
    return outcome;
  }

  many(calls: readonly Call[]): Promise<Outcome[]> {
    return Promise.all(calls.map((call) => this.one(call)));
  }

  async transaction<T>(work: (tx: Executor) => Promise<T>): Promise<T> {
    const nested = new Level(this.#attempt, this);
    try {
      return await nested.run(work);
    } catch (error) {
      this.#attempt.writes = this.#attempt.writes.filter(
        ({ level }) => !level.#lineage().includes(nested),
      );
      throw error;
    }
  }

  /** The result can be held on to, but read only after the commit. */
  #queue(call: Call): D1Result {
    if (call.wants !== "result") throw this.#misused(resultBeforeCommit());
    if (this.#missesSiblingWrite()) throw this.#misused(readAfterWrite());
    const write: QueuedWrite = { call, level: this };
    this.#attempt.writes.push(write);
    const settled = (): D1Result => {
      if (write.result) return write.result;
      throw this.#misused(resultBeforeCommit());
    };
    return {
      get success() {
        return settled().success;
      },
      get meta() {
        return settled().meta;
      },
      get results() {
        return settled().results;
      },
    };
  }

  /** Nested transactions side by side count as one after the other, so this one read too early. */
  #missesSiblingWrite(): boolean {
    return this.#lineage().some(
      (mine) =>
        mine.#parent !== undefined &&
        mine.#hasRead &&
        this.#attempt.writes.some(({ level }) =>
          level.#lineage().some((other) => other !== mine && other.#parent === mine.#parent),
        ),
    );
  }

  /** This level and those around it. */
  #lineage(): Level[] {
    return this.#parent ? [this, ...this.#parent.#lineage()] : [this];
  }

  #misused(error: Error): Error {
    this.#attempt.misuse ??= error;
    return error;
  }
}

// Not the globals, which a test's fake timers would stop.

import { performance } from "node:perf_hooks";
import { clearTimeout, setTimeout } from "node:timers";
import { FlingError } from "../../../core/errors.js";
import { currentScope } from "../../../core/runtime/scope.js";
import { D1_LIMITS } from "../../../modules/db/limits.js";
import { openTransaction } from "../../../modules/db/scope.js";
import { currentCaller } from "./caller-order.js";
import { type Connection, isBusy } from "./connection.js";
import { rolledBack, toD1Error } from "./errors.js";
import type { Executor } from "./executor.js";
import type { Group } from "./group.js";
import type { Needs } from "./needs.js";
import { type Outcome, outcomeOf, unwrap } from "./outcome.js";
import { queryListeners } from "./query-events.js";
import type { Work } from "./write-queue.js";

/** A transaction, or a savepoint inside one. The scope of its callback holds it. */
interface Level {
  readonly owner: Transactions;
  /** What the code that opened it was already inside, on any database. */
  readonly outer: Level | undefined;
  readonly ended: Promise<Outcome>;
  readonly end: (outcome: Outcome) => void;
  isOpen: boolean;
  isSavepoint: boolean;
  /** Why it was rolled back under its callback, whose further queries fail alike. */
  failure?: Error;
}

/** What is known of the one transaction that is open. */
interface Current {
  /** Itself, then its savepoints. */
  readonly levels: Level[];
  /** The other databases for which it is waiting. */
  readonly waitsFor: Transactions[];
  readonly timer: NodeJS.Timeout | undefined;
  /** Without one, the timer starts again at each query. */
  readonly deadline: number | undefined;
  changesSettings: boolean;
  /** A statement with the rule ROLLBACK has failed. It ran as ABORT, which spares the group. */
  mustRollBack: boolean;
}

/** SQLite's own transactions on one connection. The write queue lets one be open at a time. */
export class Transactions {
  readonly #connection: Connection;
  readonly #executor: Executor;
  readonly #group: Group;
  #current: Current | undefined;

  constructor(connection: Connection, executor: Executor, group: Group) {
    this.#connection = connection;
    this.#executor = executor;
    this.#group = group;
  }

  /** The open level on this database that the caller is in. */
  enclosing(): Level | undefined {
    for (let level = currentLevel(); level; level = level.outer) {
      if (level.owner !== this) continue;
      if (level.failure) throw level.failure;
      if (level.isOpen) return level;
    }
    return undefined;
  }

  /** What code in `level` must wait for: a savepoint that another part of the callback has open. */
  waitBefore(level: Level): Promise<unknown> | undefined {
    const innermost = this.#current?.levels.at(-1);
    return innermost === level ? undefined : innermost?.ended;
  }

  /** A new transaction, as an entry of the write queue. */
  entry<T>(callback: () => Promise<T>): Work<Outcome<T>> {
    const level = this.#newLevel();
    const { migrating } = currentScope();
    const hasDeadline = currentCaller() !== undefined;
    let runCallback: () => void;
    // Chained here, so that the callback runs in its caller's asynchronous context.
    void new Promise<void>((resolve) => (runCallback = resolve)).then(() =>
      this.#run(level, callback),
    );
    const start = (): Promise<Outcome<T>> => {
      this.#begin(level);
      const limitMs = D1_LIMITS.durationMs;
      this.#current = {
        levels: [level],
        waitsFor: [],
        timer: migrating ? undefined : setTimeout(() => this.#stop(tooLong(hasDeadline)), limitMs),
        deadline: hasDeadline && !migrating ? performance.now() + limitMs : undefined,
        changesSettings: false,
        mustRollBack: false,
      };
      runCallback();
      return level.ended as Promise<Outcome<T>>;
    };
    const stop = (): true => {
      this.#stop(closed());
      return true;
    };
    return { kind: "transaction", call: () => ({ error: closed() }), start, stop };
  }

  /** Runs `callback` in a savepoint of the open transaction. */
  nest<T>(callback: () => Promise<T>): Promise<T> {
    const { levels } = this.#usable();
    const level = this.#newLevel();
    this.#begin(level);
    levels.push(level);
    void this.#run(level, callback);
    return (level.ended as Promise<Outcome<T>>).then(unwrap);
  }

  /** Makes a call as part of the open transaction. */
  query<T>(needs: Needs, call: () => T): T {
    const current = this.#usable();
    current.changesSettings ||= needs.alone;
    try {
      return call();
    } catch (error) {
      current.mustRollBack ||= needs.rollsBack;
      throw error;
    } finally {
      if (current === this.#current && current.deadline === undefined) current.timer?.refresh();
    }
  }

  /** Waits in this database's queue, unless what holds it up is waiting for the caller's own. */
  unlessDeadlocked<T>(wait: () => T): T {
    const held: Current[] = [];
    for (let level = currentLevel(); level; level = level.outer) {
      if (level.isOpen && level.owner.#current) held.push(level.owner.#current);
    }
    if (held.length === 0) return wait();
    if (this.#leadsTo(held)) throw deadlock();
    const result = wait();
    for (const { waitsFor } of held) {
      waitsFor.push(this);
      const forget = (): unknown => waitsFor.splice(waitsFor.indexOf(this), 1);
      Promise.resolve(result).then(forget, forget);
    }
    return result;
  }

  #leadsTo(held: readonly Current[]): boolean {
    const current = this.#current;
    if (!current) return false;
    return held.includes(current) || current.waitsFor.some((other) => other.#leadsTo(held));
  }

  #usable(): Current {
    const current = this.#current as Current;
    // A callback that awaits only its queries never lets the timer ring.
    if (current.deadline && performance.now() > current.deadline) throw this.#stop(tooLong(true));
    // After a full disk, carrying on would commit each later write by itself.
    if (current.mustRollBack || !this.#connection.inTransaction) throw this.#stop(rolledBack());
    return current;
  }

  #newLevel(): Level {
    let end: Level["end"] = () => {};
    const ended = new Promise<Outcome>((resolve) => {
      end = resolve;
    });
    return { owner: this, outer: currentLevel(), ended, end, isOpen: false, isSavepoint: false };
  }

  #begin(level: Level): void {
    try {
      level.isSavepoint = this.#executor.brackets.begin(true);
      level.isOpen = true;
    } catch (error) {
      throw isBusy(error) ? error : toD1Error(error);
    }
  }

  async #run(level: Level, callback: () => Promise<unknown>): Promise<void> {
    let outcome: Outcome;
    try {
      outcome = { value: await openTransaction.run(level, callback) };
    } catch (error) {
      outcome = { error };
    }
    // A savepoint that was not awaited must end before its parent does.
    while (level.isOpen && this.waitBefore(level)) await this.waitBefore(level);
    if (level.isOpen) this.#end(outcome);
  }

  /** Keeps or undoes the innermost level. */
  #end(outcome: Outcome): void {
    const { levels, timer, changesSettings, mustRollBack } = this.#current as Current;
    const level = levels.pop() as Level;
    const isOutermost = levels.length === 0;
    const { brackets, meter } = this.#executor;
    const commit = (): void => {
      if (mustRollBack || !this.#connection.inTransaction) throw rolledBack();
      // A new schema or setting must not reach later writes, nor a deferred key fail earlier ones.
      if (isOutermost && changesSettings && this.#group.isOpen) this.#group.commit();
      else brackets.commit(level.isSavepoint);
    };
    const kept = "value" in outcome ? outcomeOf(commit) : outcome;
    if ("error" in kept && "value" in outcome) this.#reportFailedCommit(kept.error);
    if ("error" in kept) {
      outcomeOf(() => {
        brackets.rollBack(level.isSavepoint);
        meter.resync();
        if (isOutermost && changesSettings) this.#connection.pragma("defer_foreign_keys = off");
      });
    }
    if (isOutermost) {
      clearTimeout(timer);
      this.#current = undefined;
    }
    level.isOpen = false;
    level.end("error" in kept ? kept : outcome);
  }

  /** A deferred foreign key fails no query, so those who watch queries would not hear of it. */
  #reportFailedCommit(error: unknown): void {
    const queries = [{ statement: "COMMIT", params: [] }];
    for (const listener of queryListeners)
      listener({ connection: this.#connection, queries, durationMs: 0, error });
  }

  /** Rolls the transaction back while its callback is still running. */
  #stop(failure: Error): Error {
    for (const level of this.#current?.levels.toReversed() ?? []) {
      level.failure = failure;
      this.#end({ error: failure });
    }
    return failure;
  }
}

function currentLevel(): Level | undefined {
  return openTransaction.get() as Level | undefined;
}

function tooLong(hasDeadline: boolean): FlingError {
  const seconds = D1_LIMITS.durationMs / 1000;
  const cause = hasDeadline
    ? `was still open after ${seconds} seconds`
    : `made no query for ${seconds} seconds`;
  return new FlingError(
    "TRANSACTION_TIMEOUT",
    `A transaction ${cause}, and was rolled back because every other write waits for it.`,
    {
      next: "Nothing was written. Move slow work out of its callback, and await no query there that was begun outside it.",
    },
  );
}

function closed(): FlingError {
  return new FlingError(
    "DATABASE_UNAVAILABLE",
    "The database closed before a transaction had ended.",
    {
      next: "Nothing of that transaction was written.",
    },
  );
}

function deadlock(): FlingError {
  return new FlingError(
    "TRANSACTION_CONFLICT",
    "A transaction turned to another database, whose own transaction is waiting for this one.",
    { next: "Use the other database before or after the transaction, or always in one order." },
  );
}

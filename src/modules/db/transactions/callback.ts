import { currentScope, runInScope, type TransactionReport } from "../../../core/runtime/scope.js";
import type { Attempt } from "./attempt.js";
import { attemptRunner, type InTurn } from "./attempt-runner.js";
import { transactionEnded } from "./errors.js";
import { type FlingDatabase, transactionHandle } from "./fling-database.js";

/** A callback that catches every error and tries again would otherwise never end. */
const MAX_REFUSED_QUERIES = 100;

type Work<T> = (tx: FlingDatabase) => Promise<T>;

/** The transaction's callback, or a nested one's. */
interface Level {
  isOpen: boolean;
  /** Its queries and nested transactions that have not ended. */
  readonly pending: Set<Promise<unknown>>;
  /** The nested transaction that is running, which everything else in this one waits for. */
  inner?: Promise<unknown>;
  readonly outer?: Level;
}

/** Runs a callback, and puts its queries and nested transactions in the order of one connection. */
export class Callback {
  readonly #attempt: Attempt;
  readonly #report: TransactionReport;
  #queue: Promise<unknown> = Promise.resolve();
  #refused = 0;
  #abandon: (error: unknown) => void = () => {};

  constructor(attempt: Attempt, report: TransactionReport) {
    this.#attempt = attempt;
    this.#report = report;
  }

  run<T>(work: Work<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#abandon = reject;
      this.#runLevel(work).then(resolve, reject);
    });
  }

  async #runLevel<T>(work: Work<T>, outer?: Level): Promise<T> {
    const level: Level = { isOpen: true, pending: new Set(), outer };
    const inTurn: InTurn = (query) => this.#within(level, () => this.#enqueue(query));
    const tx = transactionHandle(attemptRunner(this.#attempt, this.#report, inTurn), (nested) =>
      this.#within(level, (parent) => this.#nest(nested, parent)),
    );
    try {
      return await runInScope({ callback: level }, () => work(tx));
    } finally {
      level.isOpen = false;
      while (level.pending.size > 0) await Promise.allSettled(level.pending);
    }
  }

  #nest<T>(work: Work<T>, parent: Level): Promise<T> {
    const { history } = this.#attempt;
    const nested = this.#enqueue(async () => history.steps.length)
      .then((savepoint) =>
        this.#runLevel(work, parent).catch((error: unknown) => {
          history.rollBackTo(savepoint);
          throw error;
        }),
      )
      .finally(() => {
        parent.inner = undefined;
      });
    parent.inner = nested.catch(() => {});
    return nested;
  }

  /** Runs work for a `tx`. Called from a nested callback, an outer `tx` joins the nested one. */
  #within<T>(handle: Level, work: (level: Level) => Promise<T>): Promise<T> {
    if (!handle.isOpen) return Promise.reject(transactionEnded());
    const level = innermost(handle);
    const done = (async () => {
      while (level.inner) await level.inner;
      return work(level);
    })().finally(() => level.pending.delete(done));
    level.pending.add(done);
    return done;
  }

  #enqueue<T>(work: (letNextIn: () => void) => Promise<T>): Promise<T> {
    const earlier = this.#queue;
    return new Promise((resolve, reject) => {
      this.#queue = new Promise<void>((letNextIn) => {
        earlier
          .then(() => (this.#attempt.ending ? this.#refuse() : work(letNextIn)))
          .then(resolve, reject)
          .then(letNextIn);
      });
    });
  }

  #refuse(): Promise<never> {
    const error = this.#attempt.ending?.error;
    if (++this.#refused <= MAX_REFUSED_QUERIES) return Promise.reject(error);
    this.#abandon(error);
    return new Promise(() => {});
  }
}

/** The open level that the calling code is in, if it lies within the handle's own. */
function innermost(handle: Level): Level {
  let found: Level | undefined;
  for (let level = currentScope().callback as Level | undefined; level; level = level.outer) {
    if (level.isOpen) found ??= level;
    if (level === handle) return found ?? handle;
  }
  return handle;
}

import type { TransactionReport } from "../scope.js";
import type { Attempt } from "./attempt.js";
import { attemptRunner, type InOrder } from "./attempt-runner.js";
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
}

/** Runs a callback, and puts its queries and nested transactions in the order of one connection. */
export class CallbackRunner {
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

  async #runLevel<T>(work: Work<T>): Promise<T> {
    const level: Level = { isOpen: true, pending: new Set() };
    const inOrder: InOrder = (query) => this.#within(level, () => this.#enqueue(query));
    const tx = transactionHandle(attemptRunner(this.#attempt, this.#report, inOrder), (nested) =>
      this.#within(level, () => this.#nest(nested, level)),
    );
    try {
      return await work(tx);
    } finally {
      level.isOpen = false;
      while (level.pending.size > 0) await Promise.allSettled(level.pending);
    }
  }

  #nest<T>(work: Work<T>, parent: Level): Promise<T> {
    const { history } = this.#attempt;
    const nested = this.#enqueue(async () => history.steps.length)
      .then((savepoint) =>
        this.#runLevel(work).catch((error: unknown) => {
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

  #within<T>(level: Level, work: () => Promise<T>): Promise<T> {
    if (!level.isOpen) return Promise.reject(transactionEnded());
    const done = (async () => {
      while (level.inner) await level.inner;
      return work();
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

import type { ParsedSql } from "../../../core/sql/fragments.js";
import type { QueryRunner } from "../driver.js";
import { Catalog } from "./catalog.js";
import { isCatchable, isSqlFailure, overtaken, resultPending } from "./errors.js";
import { History } from "./history.js";
import type { Pins } from "./pinning/pins.js";
import { type Rehearsed, Rehearser, Stale } from "./rehearser.js";
import { type Counts, type Step, Write, writesOf } from "./steps.js";

/**
 * The writes to rehearse as soon as they are made, by their numbers. At first there are none, since
 * a write whose result nobody reads needs no round trip.
 */
export class EagerWrites {
  #failed: number | undefined;
  #from = Number.POSITIVE_INFINITY;

  has(write: number): boolean {
    return write === this.#failed || write >= this.#from;
  }

  /** A callback that looked at one write's counts is likely to look at later ones. */
  addFrom(write: number): void {
    this.#from = Math.min(this.#from, write);
  }

  /** Notes a write that failed late. False if it had been rehearsed, so another writer is the cause. */
  addFailed(write: number): boolean {
    if (this.has(write)) return false;
    if (this.#failed === undefined) this.#failed = write;
    else this.addFrom(write);
    return true;
  }
}

/** Why an attempt cannot go on. */
export interface Ending {
  readonly reason: "conflict" | "result needed" | "failure";
  /** What the callback's queries throw from then on. */
  readonly error: unknown;
}

/** One run of a callback. Once it has an ending, nothing that the callback does can commit it. */
export class Attempt {
  readonly runner: QueryRunner;
  readonly eager: EagerWrites;
  readonly history: History = new History();
  readonly rehearser: Rehearser;
  readonly catalog: Catalog;
  ending: Ending | undefined;
  #writes = 0;

  constructor(runner: QueryRunner, eager: EagerWrites, pins: Pins) {
    this.runner = runner;
    this.eager = eager;
    this.rehearser = new Rehearser(runner, pins);
    this.catalog = new Catalog(runner);
  }

  newWrite(statement: ParsedSql): Write {
    return new Write(statement, this.#writes++);
  }

  /** Adds a step that was just rehearsed. If its answer came in pages, checks that they fit together. */
  async record(step: Step, { isPaged }: Rehearsed): Promise<void> {
    this.history.steps.push(step);
    if (isPaged) await this.verify(this.history.all);
  }

  lookAt(write: Write, count: keyof Counts): number {
    if (!write.counts) {
      this.eager.addFrom(write.number);
      throw this.#end("result needed", resultPending());
    }
    write.seen.add(count);
    return write.counts[count];
  }

  /** A batch does not say which statement failed. This resolves if it was none of the earlier ones. */
  async confirmFailure(): Promise<void> {
    if (this.history.hasWrites) await this.verify(this.history.all);
  }

  /** Ends the attempt, and throws, unless these steps still hold. */
  async verify(steps: readonly Step[]): Promise<void> {
    try {
      await this.rehearser.verify(steps);
    } catch (error) {
      throw await this.traceFailure(steps, error);
    }
  }

  /**
   * Ends the attempt after a batch of these steps has failed. If a write is to blame, the callback
   * must meet that failure where it made the write, so the next attempt will rehearse that one.
   */
  async traceFailure(steps: readonly Step[], error: unknown): Promise<unknown> {
    if (!isCatchable(error)) return this.interrupt(error);
    const writes = writesOf(steps);
    let [first, last] = [0, writes.length - 1];
    while (first < last) {
      const middle = Math.floor((first + last) / 2);
      try {
        await this.rehearser.verify(steps.slice(0, steps.indexOf(writes[middle] as Write) + 1));
        first = middle + 1;
      } catch (again) {
        if (!isSqlFailure(again)) return this.interrupt(again);
        last = middle;
      }
    }
    const isNew = this.eager.addFailed(writes[first]?.number ?? 0);
    return this.#end(isNew ? "result needed" : "conflict", overtaken());
  }

  /** Ends the attempt for an error that is not a statement's own, and gives what to throw. */
  interrupt(error: unknown): unknown {
    return error instanceof Stale ? this.#end("conflict", overtaken()) : this.refuse(error);
  }

  /** Ends the transaction, even if the callback catches the error: a write may be missing. */
  refuse(error: unknown): unknown {
    return this.#end("failure", error);
  }

  #end(reason: Ending["reason"], error: unknown): unknown {
    this.ending ??= { reason, error };
    return this.ending.error;
  }
}

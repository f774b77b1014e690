import type { ParsedSql } from "../../../core/sql/fragments.js";
import type { QueryRunner } from "../driver.js";
import { Catalog } from "./catalog.js";
import type { Caution } from "./caution.js";
import { overtaken, resultPending } from "./errors.js";
import { isCatchable, isSqlFailure } from "./failures.js";
import { History } from "./history.js";
import { Rehearser, Stale, type Volatiles } from "./rehearser.js";
import { type Counts, type Step, Write, writesOf } from "./steps.js";

/** Why an attempt cannot go on: it met a conflict, it taught the next one something, or it failed. */
export interface Ending {
  readonly reason: "conflict" | "lesson" | "failure";
  /** What the callback's queries throw from then on. */
  readonly error: unknown;
}

/** One run of a callback. Once it has an ending, nothing that the callback does can commit it. */
export class Attempt {
  readonly runner: QueryRunner;
  readonly caution: Caution;
  readonly history: History = new History();
  readonly rehearser: Rehearser;
  readonly catalog: Catalog;
  ending: Ending | undefined;
  #writes = 0;

  constructor(runner: QueryRunner, caution: Caution, volatiles: Volatiles) {
    this.runner = runner;
    this.caution = caution;
    this.rehearser = new Rehearser(runner, volatiles);
    this.catalog = new Catalog(runner, this.rehearser);
  }

  newWrite(statement: ParsedSql): Write {
    return new Write(statement, this.#writes++);
  }

  /** Adds a step that was just rehearsed after `steps`. */
  async record(
    step: Step,
    steps: readonly Step[],
    { isPaged = false, isPartial = false },
  ): Promise<void> {
    const { history } = this;
    const reads = steps.length - history.steps.length;
    history.steps.push(step);
    if (isPaged) await this.verify(history.all);
    if (!isPartial) history.proveUpTo(step, reads);
  }

  lookAt(write: Write, count: keyof Counts): number {
    if (!write.counts) {
      this.caution.noteLook(write.number);
      throw this.#end("lesson", resultPending());
    }
    if (!write.seen.has(count) && write !== this.history.steps.at(-1)) this.history.forgetProof();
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
    const isNews = this.caution.noteFailure(writes[first]?.number ?? 0);
    return this.#end(isNews ? "lesson" : "conflict", overtaken());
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

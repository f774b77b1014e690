import { compose, type Sql } from "../../../core/sql/fragments.js";
import type { QueryRunner } from "../driver.js";
import { Answer, type Carry, EMPTY_ANSWER } from "./answer.js";
import { CONFLICT, tooManyRehearsals, unsupported } from "./errors.js";
import type { Pins } from "./pinning/pins.js";
import { kindOf, send } from "./statements.js";
import { type Step, Write } from "./steps.js";

/** For one run of a callback. Each replays all before it, so the work grows with the square. */
const MAX_REHEARSALS = 250;

/** What to find out, once some steps have been replayed. */
export interface Question {
  /** Statements to run ahead of those steps. */
  readonly first?: readonly Sql[];
  /** The write that `statements` tries out. It is pinned before they are asked for. */
  readonly about?: Write;
  /** One of them must abort through `carry`, unless there is nothing to tell. */
  statements(carry: Carry): Sql[];
}

export interface Rehearsed {
  readonly lines: string[];
  /** It came in pages, between which the data may have changed. */
  readonly isPaged: boolean;
}

/** Thrown when the data has changed under a rehearsal. */
export class Stale extends Error {}

/** Runs batches that are sure to abort, for what they can tell. */
export class Rehearser {
  readonly #runner: QueryRunner;
  readonly #pins: Pins;
  #left = MAX_REHEARSALS;

  constructor(runner: QueryRunner, pins: Pins) {
    this.#runner = runner;
    this.#pins = pins;
  }

  /** The checks at a transaction's end are bounded by the rehearsals that came before them. */
  liftLimit(): void {
    this.#left = Number.POSITIVE_INFINITY;
  }

  async ask(steps: readonly Step[], question: Question): Promise<Rehearsed> {
    const answer = new Answer();
    while (!answer.isWhole) {
      const batch = await this.#prepare(steps, question, answer.carry);
      if (this.#left-- <= 0) throw tooManyRehearsals(MAX_REHEARSALS);
      const error = await send(this.#runner, batch).then(
        () => new Error("D1 ran a rehearsal to its end. Its writes may have been committed."),
        (thrown: unknown) => thrown,
      );
      if (this.#pins.defaults.learnFrom(error)) continue;
      const page = answer.take(error);
      if (page === "stale" || CONFLICT.caused(error)) throw new Stale();
      if (page === "cut") throw unsupported("work where errors are cut this short", "Use batch().");
      if (!page) throw error;
    }
    return { lines: answer.lines, isPaged: answer.pages > 1 };
  }

  /** The lines that a query gives after these steps. */
  read(steps: readonly Step[], lines: Sql): Promise<Rehearsed> {
    return this.ask(steps, { statements: (carry) => [compose`SELECT ${carry(lines)}`] });
  }

  /** Resolves if these steps still run, and still give all that the callback saw. */
  async verify(steps: readonly Step[]): Promise<void> {
    await this.ask(steps, { statements: () => [] });
  }

  async #prepare(steps: readonly Step[], question: Question, carry: Carry): Promise<Sql[]> {
    const { first = [], about } = question;
    const batch = [...first];
    const checksFor = this.#pins.defaults.checker();
    for (const [at, step] of (about ? [...steps, about] : steps).entries()) {
      if (step instanceof Write && kindOf(step.written) === "write") {
        if (step.pinned?.defaults !== this.#pins.defaults.of(step.insert)) {
          step.pinned = await this.#pins.pin(step, steps.slice(0, at));
        }
        batch.push(...checksFor(step.insert));
      }
      if (step !== about) batch.push(...step.replay());
    }
    // Whatever came before, the last statement always fails.
    return [...batch, ...question.statements(carry), EMPTY_ANSWER];
  }
}

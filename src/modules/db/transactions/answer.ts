// A batch that fails writes nothing, and gives only the text of its error. So a rehearsal ends by
// failing on purpose, with its answer in that text.
import { bound, compose, type Sql } from "../../../core/sql/fragments.js";
import { defineAbort } from "../abort.js";

const ANSWER = defineAbort("answer");

/** In characters. workerd carries this much whole. */
const PAGE_LENGTH = 800_000;
/** An error that was cut short may end in added text, such as "... truncated". */
const CUT_MARGIN = 32;

/** Makes an expression that aborts with an answer: the rows of a query that gives a column `line`. */
export type Carry = (query: Sql) => Sql;

/** Aborts with an answer that has no lines. */
export const EMPTY_ANSWER: Sql = compose`SELECT ${ANSWER.raise("'0 '")}`;

/** The lines of one answer, gathered from as many errors as it takes. */
export class Answer {
  pages = 0;
  #text = "";
  #length: number | undefined;

  get isWhole(): boolean {
    return this.#text.length === this.#length;
  }

  get lines(): string[] {
    return this.#text.split(";").slice(0, -1);
  }

  /** Carries the whole answer's length, and as much as fits of what is still missing. */
  readonly carry: Carry = (lines) => {
    const placed = compose`SELECT line || ';' AS line, sum(length(line) + 1) OVER (ROWS UNBOUNDED PRECEDING) - ${bound(this.#text.length)} AS stop FROM (${lines})`;
    const skipped = "max(length(line) - stop, 0)";
    const piece = `substr(line, ${skipped} + 1, max(min(stop, ${PAGE_LENGTH}) - max(stop - length(line), 0), 0))`;
    const page = `CAST(total(length(line)) AS INTEGER) || ' ' || coalesce(group_concat(${piece}, ''), '')`;
    return compose`(SELECT ${ANSWER.raise(page)} FROM (${placed}))`;
  };

  /**
   * Takes a page from an error. It is `stale` if the answer has changed since the first page, and
   * `cut` if too little of it arrived to get any further.
   */
  take(error: unknown): "taken" | "stale" | "cut" | undefined {
    const text = ANSWER.textAfter(error);
    if (text === undefined) return undefined;
    const [, length, page = "", end] = /^(\d+) ([\w,;-]*)(>?)/.exec(text) ?? [];
    const kept = end ? page : page.slice(0, -CUT_MARGIN);
    if (!end && kept === "") return "cut";
    this.#length ??= Number(length);
    if (this.#length !== Number(length)) return "stale";
    this.#text += kept;
    this.pages++;
    return "taken";
  }
}

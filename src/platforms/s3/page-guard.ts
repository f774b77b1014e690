import { FlingError } from "../../core/errors.js";

/** Listings that were left unfinished are forgotten, oldest first. */
const MOST_FOLLOWED = 64;

export interface Page {
  readonly firstKey: string | undefined;
  readonly cursor: string | undefined;
  readonly isTruncated: boolean;
}

/**
 * Follows listings from cursor to cursor, and throws if a server leads one in a circle or cuts it
 * short. Whoever pages through it could only go on for ever, or take a part for the whole.
 */
export class PageGuard {
  readonly #code: string;
  /** By the cursor that continues each listing: the cursors and first keys that it has had. */
  readonly #trails = new Map<string, Set<string>>();

  /** `code` is that of the error. */
  constructor(code: string) {
    this.#code = code;
  }

  /** `asked` is the cursor that was sent for this page. */
  check(asked: string | undefined, { firstKey, cursor, isTruncated }: Page): void {
    if (isTruncated && !cursor) throw this.#broken("a part, and no way to ask for the rest");
    const trail = (asked && this.#trails.get(asked)) || new Set<string>();
    if (asked) this.#trails.delete(asked);
    for (const mark of [firstKey && `key ${firstKey}`, cursor && `cursor ${cursor}`]) {
      if (mark && trail.has(mark)) throw this.#broken("a page that it had given before");
      if (mark) trail.add(mark);
    }
    if (cursor) this.#trails.set(cursor, trail);
    const [oldest = ""] = this.#trails.keys();
    if (this.#trails.size > MOST_FOLLOWED) this.#trails.delete(oldest);
  }

  #broken(what: string): FlingError {
    return new FlingError(this.#code, `Asked for a list of keys, the server gave ${what}.`, {
      next: "Try again later.",
    });
  }
}

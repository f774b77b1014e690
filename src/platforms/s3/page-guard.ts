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
 * short. The caller would otherwise loop for ever, or take some of the keys for all.
 */
export class PageGuard {
  readonly #code: string;
  /** By the cursor that continues each listing: the cursors and first keys that it has had. */
  readonly #seenByCursor = new Map<string, Set<string>>();

  /** `code` is that of the error. */
  constructor(code: string) {
    this.#code = code;
  }

  /** `asked` is the cursor that was sent for this page. */
  check(asked: string | undefined, { firstKey, cursor, isTruncated }: Page): void {
    if (isTruncated && !cursor) throw this.#broken("a part, and no way to ask for the rest");
    const seen = (asked && this.#seenByCursor.get(asked)) || new Set<string>();
    if (asked) this.#seenByCursor.delete(asked);
    for (const item of [firstKey && `key ${firstKey}`, cursor && `cursor ${cursor}`]) {
      if (item && seen.has(item)) throw this.#broken("a page that it had given before");
      if (item) seen.add(item);
    }
    if (cursor) this.#seenByCursor.set(cursor, seen);
    const [oldest = ""] = this.#seenByCursor.keys();
    if (this.#seenByCursor.size > MOST_FOLLOWED) this.#seenByCursor.delete(oldest);
  }

  #broken(what: string): FlingError {
    return new FlingError(this.#code, `Asked for a list of keys, the server gave ${what}.`, {
      next: "Try again later.",
    });
  }
}

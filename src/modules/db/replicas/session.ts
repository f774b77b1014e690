import { messageOf } from "../../../core/errors.js";
import type { Platform } from "../../../core/platform.js";
import { shared } from "../../../core/runtime/shared.js";
import { Database } from "../database.js";
import { delegatingRunner, mayWrite, type QueryRunner } from "../driver.js";

type Call<T> = (runner: QueryRunner) => Promise<T>;

/** The bookmarks that this isolate has had from a primary. No client has had a hand in them. */
interface Seen {
  /** It is from after the migrations, so a replica behind it may lack a table. */
  readonly first: string;
  readonly last: string;
}

const seen = shared("bookmarksSeen", () => new WeakMap<Platform, Seen>());

/**
 * One request's way to one database. Each read sees at least what the client has written, and what
 * the request has seen. A D1 session is nothing but a bookmark, so each call opens its own, and no
 * write ever rests on a bookmark that a client sent.
 */
export class RequestSession {
  /** Reads from a replica, and writes to the primary. */
  readonly runner: QueryRunner = this.#runner(false);
  /** Does both on the primary. */
  readonly primary: QueryRunner = this.#runner(true);
  /** Whether the client's bookmark is out of date. */
  hasNews = false;

  readonly #platform: Platform;
  /** The latest that the request has reached. D1's bookmarks sort as text. */
  #bookmark: string | undefined;
  #claimed: string | undefined;
  #readsPrimary = false;
  #running = 0;
  /** Counts the writes that gave no bookmark, and how many of them a later one has made up for. */
  #lost = 0;
  #recovered = 0;

  constructor(platform: Platform, claimed: string | undefined) {
    this.#platform = platform;
    this.#claimed = claimed;
  }

  /**
   * What to hand the client. A browser keeps whichever arrives last, so it also covers what parallel
   * requests have written meanwhile in this isolate.
   */
  get bookmark(): string | undefined {
    return this.#bookmark && latest(this.#bookmark, seen.get(this.#platform)?.last);
  }

  /** Whether `bookmark` covers every write that has begun. */
  get isSettled(): boolean {
    return this.#running === 0 && this.#lost === this.#recovered;
  }

  /** Sends every further read to the primary. */
  stayOnPrimary(): void {
    this.#readsPrimary = true;
  }

  /** Keeps track of a write, made here or in a session of the app's own. */
  async noteWrite<T>(write: Promise<T>, bookmarkAfter: () => string | null): Promise<T> {
    const lost = this.#lost;
    let bookmark: string | null = null;
    this.hasNews = true;
    this.#running++;
    try {
      const result = await write;
      bookmark = bookmarkAfter();
      return result;
    } finally {
      this.#running--;
      // A write that failed may have been applied, or have met a row that a replica lacks.
      if (bookmark) this.#reach(bookmark, lost);
      else this.#lost++;
    }
  }

  #runner(isPrimary: boolean): QueryRunner {
    return delegatingRunner((call, queries) => {
      if (queries.some(mayWrite)) return this.#write(call);
      return isPrimary ? this.#readPrimary(call) : this.#read(call);
    });
  }

  #write<T>(call: Call<T>): Promise<T> {
    const session = Database.driverOf(this.#platform.DB).session("first-primary");
    return this.noteWrite(call(session), () => this.#share(session.getBookmark()));
  }

  async #read<T>(call: Call<T>): Promise<T> {
    const floor = seen.get(this.#platform)?.first;
    if (!floor || this.#readsPrimary || !this.isSettled) return this.#readPrimary(call);
    const known = latest(floor, this.#bookmark);
    const start = latest(known, this.#claimed);
    const session = Database.driverOf(this.#platform.DB).session(start);
    try {
      const result = await call(session);
      // A session gives back what it was started with, if that sorts later.
      const reached = session.getBookmark();
      if (reached && reached !== start) this.#bookmark = latest(reached, this.#bookmark);
      return result;
    } catch (error) {
      if (start === known || messageOf(error).includes("SQLITE_")) throw error;
      // The client's bookmark may be forged, or another database's. It gets a true one.
      this.hasNews = true;
      return this.#readPrimary(call);
    }
  }

  async #readPrimary<T>(call: Call<T>): Promise<T> {
    const lost = this.#lost;
    const session = Database.driverOf(this.#platform.DB).session("first-primary");
    const result = await call(session);
    const bookmark = this.#share(session.getBookmark());
    if (bookmark) this.#reach(bookmark, lost);
    return result;
  }

  /** The primary's bookmark covers the client's, and the writes that were lost before the call. */
  #reach(bookmark: string, lost: number): void {
    this.#bookmark = latest(bookmark, this.#bookmark);
    this.#claimed = undefined;
    this.#recovered = Math.max(this.#recovered, lost);
  }

  /** Not for a session of the app's own, which may give back a bookmark that a client made up. */
  #share(bookmark: string | null): string | null {
    if (!bookmark) return null;
    const { first = bookmark, last } = seen.get(this.#platform) ?? {};
    seen.set(this.#platform, { first, last: latest(bookmark, last) });
    return bookmark;
  }
}

function latest(one: string, other: string | undefined): string {
  return other !== undefined && other > one ? other : one;
}

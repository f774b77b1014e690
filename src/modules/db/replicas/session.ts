import { messageOf } from "../../../core/errors.js";
import type { Platform } from "../../../core/platform.js";
import { shared } from "../../../core/runtime/shared.js";
import { Database } from "../database.js";
import { delegatingRunner, mayWrite, type QueryRunner } from "../driver.js";

type Call<T> = (runner: QueryRunner) => Promise<T>;

/** The bookmarks that this isolate has had from a primary. None of them comes from a client. */
interface Seen {
  /** It is from after the migrations, so a replica behind it may lack a table. */
  readonly first: string;
  readonly last: string;
}

const seen = shared("bookmarksSeen", () => new WeakMap<Platform, Seen>());

/**
 * One request's session on one database. Each read sees at least what the client has written, and what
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
  /** Counts the writes that gave no bookmark, and how many of them a later bookmark covers. */
  #unmarked = 0;
  #covered = 0;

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
    return this.#running === 0 && this.#unmarked === this.#covered;
  }

  /** Sends every further read to the primary. */
  stayOnPrimary(): void {
    this.#readsPrimary = true;
  }

  /** Keeps track of a write, made here or in a session of the app's own. */
  async noteWrite<T>(write: Promise<T>, bookmarkAfter: () => string | null): Promise<T> {
    const unmarked = this.#unmarked;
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
      if (bookmark) this.#advanceTo(bookmark, unmarked);
      else this.#unmarked++;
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
    return this.noteWrite(call(session), () => this.#remember(session.getBookmark()));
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
    const unmarked = this.#unmarked;
    const session = Database.driverOf(this.#platform.DB).session("first-primary");
    const result = await call(session);
    const bookmark = this.#remember(session.getBookmark());
    if (bookmark) this.#advanceTo(bookmark, unmarked);
    return result;
  }

  /** The primary's bookmark covers the client's, and the writes that gave none before the call. */
  #advanceTo(bookmark: string, unmarked: number): void {
    this.#bookmark = latest(bookmark, this.#bookmark);
    this.#claimed = undefined;
    this.#covered = Math.max(this.#covered, unmarked);
  }

  /** Keeps it for the whole isolate. Never pass one from the app's own session, which a client may have forged. */
  #remember(bookmark: string | null): string | null {
    if (!bookmark) return null;
    const { first = bookmark, last } = seen.get(this.#platform) ?? {};
    seen.set(this.#platform, { first, last: latest(bookmark, last) });
    return bookmark;
  }
}

function latest(one: string, other: string | undefined): string {
  return other !== undefined && other > one ? other : one;
}

// What a client carries from one request to the next. A browser keeps each mark as a cookie, and
// any other client sends back the header that holds them all.
import { parse, serialize } from "hono/utils/cookie";

const HEADER = "fling-bookmark";
/** With a database's name, its bookmark. One cookie each, so that parallel replies lose none. */
const BOOKMARK = "fling-bookmark-";
/** The time until which the client reads from the primaries, since no bookmark covers its writes. */
const PIN = "fling-primary";

const BOOKMARK_SECONDS = 60 * 60;
const PIN_SECONDS = 5 * 60;
/** A client that writes to many tenants must not outgrow what a server takes in headers. */
const MAX_BOOKMARKS = 8;

/** A client's marks. It may have made them up, so they affect nothing but its own reads. */
export class Marks {
  /** By the names of their databases. */
  readonly bookmarks = new Map<string, string>();
  #pinnedUntil = 0;
  readonly #cookies: string[] = [];
  readonly #isSecure: boolean;

  constructor({ headers, url }: Request) {
    this.#isSecure = url.startsWith("https:");
    for (const text of [headers.get("cookie"), headers.get(HEADER)]) {
      if (!text?.includes("fling-")) continue;
      for (const [name, value] of Object.entries(parse(text))) this.#read(name, value);
    }
  }

  get isPinned(): boolean {
    return Date.now() < this.#pinnedUntil;
  }

  get hasChanged(): boolean {
    return this.#cookies.length > 0;
  }

  /** Gives the client a database's bookmark, or else pins it. */
  set(db: string, bookmark: string | undefined): void {
    const hasRoom = this.bookmarks.has(db) || this.bookmarks.size < MAX_BOOKMARKS;
    if (!bookmark || !isBookmark(bookmark) || !hasRoom) return void this.pin();
    this.bookmarks.set(db, bookmark);
    this.#setCookie(BOOKMARK + db, bookmark, BOOKMARK_SECONDS);
  }

  pin(): void {
    if (this.#cookies.some((cookie) => cookie.startsWith(`${PIN}=`))) return;
    this.#pinnedUntil = Date.now() + PIN_SECONDS * 1000;
    this.#setCookie(PIN, String(this.#pinnedUntil), PIN_SECONDS);
  }

  writeTo(headers: Headers): void {
    for (const cookie of this.#cookies) headers.append("set-cookie", cookie);
    const marks = [...this.bookmarks].map(([db, bookmark]) => `${BOOKMARK}${db}=${bookmark}`);
    if (this.isPinned) marks.push(`${PIN}=${this.#pinnedUntil}`);
    headers.set(HEADER, marks.join("; "));
  }

  #read(name: string, value: string): void {
    if (name === PIN && Number(value) > this.#pinnedUntil) this.#pinnedUntil = Number(value);
    if (!name.startsWith(BOOKMARK) || !isBookmark(value)) return;
    const db = name.slice(BOOKMARK.length);
    if (value > (this.bookmarks.get(db) ?? "")) this.bookmarks.set(db, value);
  }

  #setCookie(name: string, value: string, maxAge: number): void {
    const options = { path: "/", httpOnly: true, sameSite: "Lax", secure: this.#isSecure } as const;
    this.#cookies.push(serialize(name, value, { ...options, maxAge }));
  }
}

/** D1 would take `first-…` for a constraint. */
function isBookmark(text: string): boolean {
  return /^(?!first-)[\w-]{1,128}$/.test(text);
}

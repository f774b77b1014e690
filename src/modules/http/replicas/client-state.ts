// What a client carries from one request to the next. A browser keeps it in cookies, and any
// other client sends back one header.
import { parse, serialize } from "hono/utils/cookie";

const HEADER = "fling-bookmark";
/** With a database's name, its bookmark. One cookie each, so that parallel replies lose none. */
const BOOKMARK = "fling-bookmark-";
/** The time until which the client reads from the primaries, since no bookmark covers its writes. */
const PRIMARY = "fling-primary";

const BOOKMARK_SECONDS = 60 * 60;
const PRIMARY_SECONDS = 5 * 60;
/** A client that writes to many tenants must not outgrow what a server takes in headers. */
const MAX_BOOKMARKS = 8;

/** A client may have made this up, so it affects nothing but that client's own reads. */
export class ClientState {
  /** By the names of their databases. */
  readonly bookmarks = new Map<string, string>();
  #primaryUntil = 0;
  readonly #cookies: string[] = [];
  readonly #isSecure: boolean;

  constructor({ headers, url }: Request) {
    this.#isSecure = url.startsWith("https:");
    for (const text of [headers.get("cookie"), headers.get(HEADER)]) {
      if (!text?.includes("fling-")) continue;
      for (const [name, value] of Object.entries(parse(text))) this.#read(name, value);
    }
  }

  get readsFromPrimary(): boolean {
    return Date.now() < this.#primaryUntil;
  }

  get hasChanged(): boolean {
    return this.#cookies.length > 0;
  }

  /** Gives the client a database's bookmark, or else sends it to the primaries for a while. */
  set(db: string, bookmark: string | undefined): void {
    const hasRoom = this.bookmarks.has(db) || this.bookmarks.size < MAX_BOOKMARKS;
    if (!bookmark || !isBookmark(bookmark) || !hasRoom) return void this.sendToPrimary();
    this.bookmarks.set(db, bookmark);
    this.#setCookie(BOOKMARK + db, bookmark, BOOKMARK_SECONDS);
  }

  sendToPrimary(): void {
    if (this.#cookies.some((cookie) => cookie.startsWith(`${PRIMARY}=`))) return;
    this.#primaryUntil = Date.now() + PRIMARY_SECONDS * 1000;
    this.#setCookie(PRIMARY, String(this.#primaryUntil), PRIMARY_SECONDS);
  }

  writeTo(headers: Headers): void {
    for (const cookie of this.#cookies) headers.append("set-cookie", cookie);
    const entries = [...this.bookmarks].map(([db, bookmark]) => `${BOOKMARK}${db}=${bookmark}`);
    if (this.readsFromPrimary) entries.push(`${PRIMARY}=${this.#primaryUntil}`);
    headers.set(HEADER, entries.join("; "));
  }

  #read(name: string, value: string): void {
    if (name === PRIMARY && Number(value) > this.#primaryUntil) this.#primaryUntil = Number(value);
    if (!name.startsWith(BOOKMARK) || !isBookmark(value)) return;
    const db = name.slice(BOOKMARK.length);
    if (value > (this.bookmarks.get(db) ?? "")) this.bookmarks.set(db, value);
  }

  #setCookie(name: string, value: string, maxAge: number): void {
    const options = { path: "/", httpOnly: true, sameSite: "Lax", secure: this.#isSecure } as const;
    this.#cookies.push(serialize(name, value, { ...options, maxAge }));
  }
}

/** D1 would read `first-…` as an instruction, such as `first-primary`. */
function isBookmark(text: string): boolean {
  return /^(?!first-)[\w-]{1,128}$/.test(text);
}

import { databaseOf, type Platform } from "../../../core/platform.js";
import { currentScope, type ScopePart, scopePart } from "../../../core/runtime/scope.js";
import { RequestSession } from "./session.js";

/** A request's sessions, one for each database that it has used. */
export class RequestSessions {
  readonly #claimed: ReadonlyMap<string, string>;
  readonly #opened = new Map<Platform, RequestSession>();
  #readsPrimary = false;

  /** `claimed` holds the client's bookmarks, by the names of their databases. */
  constructor(claimed: ReadonlyMap<string, string>) {
    this.#claimed = claimed;
  }

  of(platform: Platform): RequestSession {
    let session = this.#opened.get(platform);
    if (!session) {
      session = new RequestSession(platform, this.#claimed.get(databaseOf(platform)));
      if (this.#readsPrimary) session.stayOnPrimary();
      this.#opened.set(platform, session);
    }
    return session;
  }

  /** Sends every further read to the primaries. */
  stayOnPrimary(): void {
    this.#readsPrimary = true;
    for (const session of this.#opened.values()) session.stayOnPrimary();
  }

  /** What the client needs to read its writes, by database: a bookmark, if one covers them all. */
  news(): [db: string, bookmark: string | undefined][] {
    return [...this.#opened]
      .filter(([, { hasNews }]) => hasNews)
      .map(([platform, each]) => [
        databaseOf(platform),
        each.isSettled ? each.bookmark : undefined,
      ]);
  }
}

/** Set for a request, where the app reads from replicas. */
export const requestSessions: ScopePart<RequestSessions> = scopePart("db.sessions");

/** The running request's session on a database, if it has sessions. A migration has none. */
export function currentSession(platform: Platform): RequestSession | undefined {
  const sessions = requestSessions.get();
  return sessions && !currentScope().migrating ? sessions.of(platform) : undefined;
}

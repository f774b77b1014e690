import type { Platform } from "../../../core/platform.js";
import { Database } from "../database.js";
import { delegatingRunner, initialBookmark, mayWrite, type SessionRunner } from "../driver.js";
import { timed } from "../slow-query-log.js";
import { currentSession } from "./sessions.js";

/** Calls `use` with a database's platform, once that is ready for queries. */
export type Reach = <T>(use: (platform: Platform) => Promise<T>) => Promise<T>;

/** A session that the app started itself, with `withSession`. */
export interface OwnSession extends SessionRunner {
  /** Moves on to where the primary is, as after a transaction there. It never rejects. */
  catchUp(): Promise<void>;
}

export function openOwnSession(reach: Reach, constraintOrBookmark?: string): OwnSession {
  let start = constraintOrBookmark;
  let opened: SessionRunner | undefined;
  const runner = delegatingRunner((call, queries) =>
    reach((platform) => {
      opened ??= Database.driverOf(platform.DB).session(start);
      const session = opened;
      const request = queries.some(mayWrite) && currentSession(platform);
      const result = timed(platform, queries, () => call(session));
      // The client reads these writes too.
      return request ? request.noteWrite(result, () => session.getBookmark()) : result;
    }),
  );
  return {
    ...runner,
    getBookmark: () => (opened ? opened.getBookmark() : initialBookmark(start)),
    async catchUp() {
      [start, opened] = ["first-primary", undefined];
      // If this fails, the next query is the first on the primary.
      await runner.first({ statement: "SELECT 1", params: [] }).catch(() => {});
    },
  };
}

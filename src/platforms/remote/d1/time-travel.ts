import { FlingError } from "../../../core/errors.js";
import { envFlag } from "../../../core/runtime/invocation.js";
import { parseSince } from "../../../modules/logs/filter.js";
import type { BookmarkInfo, BookmarkQuery, RestoreQuery } from "../api/shapes.js";
import type { Production } from "../production.js";

const BOOKMARK = /^[\da-f]{8}(-[\da-f]{8,}){2,}$/;

/** D1's name for the database as it is now, or as it was at a time. */
export async function bookmarkAt({ api, databasePath }: Production, time?: Date): Promise<string> {
  const query: BookmarkQuery = { timestamp: time?.toISOString() };
  const path = `${databasePath}/time_travel/bookmark`;
  return (await api.call<BookmarkInfo>(path, { query })).bookmark;
}

/** Reads a bookmark, an age such as `15m`, or a time. */
export function parsePoint(text: string): string | Date {
  if (BOOKMARK.test(text)) return text;
  try {
    const time = parseSince(text);
    if (time.getTime() <= Date.now()) return time;
  } catch {
    // Refused below, in words that fit this command.
  }
  throw new FlingError("USAGE", `${JSON.stringify(text)} is neither a bookmark nor a past time.`, {
    next: `Give a bookmark that \`fling push${envFlag()}\` printed, an age such as 15m or 2d, or a UTC time such as 2030-01-31T09:00.`,
  });
}

export async function restoreBookmark(production: Production, bookmark: string): Promise<void> {
  const path = `${production.databasePath}/time_travel/restore`;
  await production.api.call(path, { method: "POST", query: { bookmark } satisfies RestoreQuery });
}

export function restoreCommand(bookmark: string): string {
  return `fling db restore --prod${envFlag()} ${bookmark}`;
}

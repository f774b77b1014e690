// A deployed Worker has no admin token. Whoever may write to its database can leave a ticket there,
// and the Worker then runs the one command on that ticket, once.
import type { D1Database } from "../../core/bindings/d1.js";
import { sha256 } from "../../core/text/encoding.js";

export const TICKETS = "_fling_tickets";
export const TICKET_PATH = "/__fling/ticket";
/** Carries the ticket in a request. In a reply, it shows that the ticket was taken. */
export const TICKET_HEADER = "fling-ticket";
/** Holds `{ id }`, which tells one push from the next. Not text, so that it is no secret. */
export const RELEASE_BINDING = "flingRelease";

/** What a ticket asks the Worker to do. */
export interface Command {
  /** The feature whose `command` takes it, or "check", which migrates the database `db`. */
  readonly kind: string;
  readonly db?: string | undefined;
  readonly [argument: string]: unknown;
}

/** The body of the reply to a ticket. */
export type CommandOutcome<T = unknown> =
  { result: T; error?: undefined } | { error: { code?: string | undefined; message: string } };

/** Only this is stored, so that reading the database, or a backup of it, gives nobody a ticket. */
export function hashOf(ticket: string): Promise<string> {
  return sha256(ticket);
}

/** Uses up a ticket and gives its command. One that is meant for another release stays as it is. */
export async function redeemTicket(
  database: D1Database,
  ticket: string,
  release = "",
): Promise<Command | undefined> {
  const json = await database
    .prepare(
      `DELETE FROM ${TICKETS} WHERE hash = ?1 AND expires_at > unixepoch() AND coalesce(for_release, ?2) = ?2 RETURNING task`,
    )
    .bind(await hashOf(ticket), release)
    .first<string>("task");
  return json ? (JSON.parse(json) as Command) : undefined;
}

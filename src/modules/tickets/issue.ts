import type { D1Database } from "../../core/bindings/d1.js";
import { toHex } from "../../core/text/encoding.js";
import { systemTables } from "../db/system-tables.js";
import { type Command, hashOf, TICKETS } from "./ticket.js";

const LIFETIME_SECONDS = 60;

const ensureTable = systemTables("tickets", [
  [
    `CREATE TABLE ${TICKETS} (hash TEXT PRIMARY KEY, task TEXT NOT NULL, for_release TEXT, expires_at INTEGER NOT NULL) WITHOUT ROWID`,
  ],
]);

/** Makes a ticket for one command. With `release`, only the Worker pushed under that id can take it. */
export async function issueTicket(
  database: D1Database,
  command: Command,
  release?: string,
): Promise<string> {
  await ensureTable(database);
  const ticket = toHex(crypto.getRandomValues(new Uint8Array(32)));
  // By the database's clock, since the caller's may be wrong.
  await database.batch([
    database.prepare(`DELETE FROM ${TICKETS} WHERE expires_at <= unixepoch()`),
    database
      .prepare(`INSERT INTO ${TICKETS} VALUES (?, ?, ?, unixepoch() + ${LIFETIME_SECONDS})`)
      .bind(await hashOf(ticket), JSON.stringify(command), release ?? null),
  ]);
  return ticket;
}

/** Takes a ticket back. True if it was unused, so that its command has not run and never will. */
export async function revokeTicket(database: D1Database, ticket: string): Promise<boolean> {
  const revoke = database.prepare(`DELETE FROM ${TICKETS} WHERE hash = ? RETURNING 1`);
  return (await revoke.bind(await hashOf(ticket)).first()) !== null;
}

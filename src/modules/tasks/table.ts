import type { D1Database } from "../../core/bindings/d1.js";
import { shared } from "../../core/runtime/shared.js";
import { realNow } from "../../core/runtime/sleep.js";
import { isMissingTable, systemTables } from "../db/system-tables.js";

export const TASKS = "_fling_tasks";

const ensureTable = systemTables("tasks", [
  [
    // `state` is waiting, running or failed. `due_at` is when it may run, when its lease ends, or when it failed.
    `CREATE TABLE ${TASKS} (
      id TEXT PRIMARY KEY,
      name TEXT NOT NULL,
      key TEXT,
      state TEXT NOT NULL DEFAULT 'waiting',
      due_at INTEGER NOT NULL,
      attempts INTEGER NOT NULL DEFAULT 0,
      error TEXT,
      payload TEXT NOT NULL
    ) WITHOUT ROWID`,
    `CREATE INDEX ${TASKS}_due ON ${TASKS} (name, state, due_at)`,
    `CREATE UNIQUE INDEX ${TASKS}_key ON ${TASKS} (name, key) WHERE key IS NOT NULL AND state = 'waiting'`,
  ],
]);

/** Does `work` once the table exists. */
export async function withTable<T>(database: D1Database, work: () => Promise<T>): Promise<T> {
  await ensureTable(database);
  try {
    return await work();
  } catch (error) {
    // A restore may have brought back a database from before the first task.
    if (!isMissingTable(error)) throw error;
    await ensureTable(database, { again: true });
    return work();
  }
}

const TIME_DIGITS = 9;
const latest = shared("taskIds", () => ({ time: 0, count: 0 }));

/** Ids sort in the order of their making. The database gives none, which saves a transaction a round trip. */
export function newId(): string {
  const time = Math.max(realNow(), latest.time);
  Object.assign(latest, { time, count: time === latest.time ? latest.count + 1 : 0 });
  const digits = (value: number, length: number): string =>
    value.toString(36).padStart(length, "0");
  return digits(time, TIME_DIGITS) + digits(latest.count, 4) + crypto.randomUUID().slice(-10);
}

export function timeOfId(id: string): Date {
  return new Date(Number.parseInt(id.slice(0, TIME_DIGITS), 36));
}

export type NewRow = [id: string, payload: string, dueAt: number, key: string | null];

/** With the largest payload, this stays under D1's 2 MB for a value. */
const STATEMENT_CHARACTERS = 300_000;

/** Adds rows in one batch. Each replaces the waiting one that has its key. */
export function insertRows(
  database: D1Database,
  name: string,
  rows: readonly NewRow[],
): Promise<unknown> {
  const lists: string[][] = [];
  let size = Number.POSITIVE_INFINITY;
  for (const text of rows.map((row) => JSON.stringify(row))) {
    if (size > STATEMENT_CHARACTERS) {
      lists.push([]);
      size = 0;
    }
    lists.at(-1)?.push(text);
    size += text.length;
  }
  const insert = database.prepare(
    `INSERT OR REPLACE INTO ${TASKS} (name, id, payload, due_at, key)
     SELECT ?, value ->> 0, value ->> 1, value ->> 2, value ->> 3 FROM json_each(?)`,
  );
  return database.batch(lists.map((list) => insert.bind(name, `[${list}]`)));
}

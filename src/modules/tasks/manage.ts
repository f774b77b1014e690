// What the commands and the dashboard do with stored tasks.
import type { D1Database } from "../../core/bindings/d1.js";
import { HELD } from "./hold.js";
import { decodePayload } from "./payload.js";
import { kinds } from "./registry.js";
import { TASKS, timeOfId, withTable } from "./table.js";

export interface StoredTask {
  readonly id: string;
  readonly name: string;
  readonly key: string | null;
  readonly state: "waiting" | "running" | "failed";
  /** False if the loaded app has nothing that would run it. */
  readonly hasHandler: boolean;
  readonly attempts: number;
  readonly enqueuedAt: Date;
  /** When it may run, when its lease ends, or when it failed. */
  readonly dueAt: Date;
  readonly error: string | null;
  readonly payload: unknown;
}

type Row = Pick<StoredTask, "id" | "name" | "key" | "state" | "attempts" | "error"> & {
  due_at: number;
  payload: string;
};

export interface TaskCount extends Pick<StoredTask, "name" | "state"> {
  readonly count: number;
}

/** Failed tasks first, and then the oldest. */
export async function listTasks(
  database: D1Database,
  { failed = false, limit }: { failed?: boolean; limit: number },
): Promise<StoredTask[]> {
  const rows = await query<Row>(
    database,
    `SELECT * FROM ${TASKS} WHERE id IN (
       SELECT id FROM ${TASKS} WHERE state = 'failed' OR NOT ? ORDER BY state <> 'failed', id LIMIT ?
     ) ORDER BY state <> 'failed', id`,
    Number(failed),
    limit,
  );
  return rows.map(({ due_at, payload, ...row }) => ({
    ...row,
    hasHandler: kinds.has(row.name),
    enqueuedAt: timeOfId(row.id),
    dueAt: new Date(due_at),
    payload: readable(payload),
  }));
}

export function countTasks(database: D1Database): Promise<TaskCount[]> {
  return query(database, `SELECT name, state, count(*) AS count FROM ${TASKS} GROUP BY 1, 2`);
}

/** The tasks with these ids unless they are running, or without ids all that have failed. */
const CHOSEN = `id IN (
  SELECT value FROM json_each(?1) UNION ALL SELECT id FROM ${TASKS} WHERE ?1 IS NULL AND state = 'failed'
) AND state <> 'running'`;

/** Makes them due now, or a held one at its own time, with all of their attempts. Gives their ids. */
export async function retryTasks(database: D1Database, ids?: readonly string[]): Promise<string[]> {
  const retry = (conflict: string, key: string, state: string): Promise<string[]> =>
    change(
      database,
      `UPDATE OR ${conflict} ${TASKS} SET state = 'waiting', attempts = 0, key = ${key},
         due_at = max(${Date.now()}, iif(error = '${HELD}', due_at, 0)), error = nullif(error, '${HELD}')
       WHERE ${CHOSEN} AND state IN (${state})`,
      ids,
    );
  // One whose key a waiting task has by now goes on without it, so that neither replaces the other.
  return [
    ...(await retry("IGNORE", "key", "'waiting', 'failed'")),
    ...(await retry("ABORT", "NULL", "'failed'")),
  ];
}

/** Removes them, and gives their ids. */
export function cancelTasks(database: D1Database, ids?: readonly string[]): Promise<string[]> {
  return change(database, `DELETE FROM ${TASKS} WHERE ${CHOSEN}`, ids);
}

async function change(
  database: D1Database,
  sql: string,
  ids?: readonly string[],
): Promise<string[]> {
  const list = ids ? JSON.stringify(ids) : null;
  return (await query<{ id: string }>(database, `${sql} RETURNING id`, list)).map(({ id }) => id);
}

/** It creates no table for an app that has never had a task. */
async function query<T>(database: D1Database, sql: string, ...values: unknown[]): Promise<T[]> {
  const table = database.prepare("SELECT 1 FROM sqlite_master WHERE name = ?").bind(TASKS);
  if (!(await table.first())) return [];
  const statement = database.prepare(sql).bind(...values);
  return (await withTable(database, () => statement.all<T>())).results;
}

function readable(payload: string): unknown {
  try {
    return decodePayload(payload);
  } catch {
    return payload;
  }
}

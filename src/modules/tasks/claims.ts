// All that a runner asks of the database goes in one batch, which D1 counts as one query.
import type { D1Database, D1PreparedStatement } from "../../core/bindings/d1.js";
import { knownQuick } from "../db/scope.js";
import type { Claimed, Kind, Outcome } from "./registry.js";
import { TASKS, withTable } from "./table.js";

/** Leases go by the database's clock, which all runners share. */
const NOW = "CAST(unixepoch('subsec') * 1000 AS INTEGER)";
/** Time to start a claimed task, and to record its end. */
const LEASE_MARGIN_MS = 5000;
const CUT_OFF = "Its process ended, or its attempt was never recorded.";

/** A running task is not tried again once a newer one has its key. */
const IS_REPLACED = `task.key IS NOT NULL AND (
  EXISTS (SELECT 1 FROM ${TASKS} WHERE name = task.name AND key = task.key AND state = 'waiting')
  OR EXISTS (
    SELECT 1 FROM ${TASKS}
    WHERE name = task.name AND state = 'running' AND key = task.key AND +id > task.id))`;

const REMOVE_ENDED = `DELETE FROM ${TASKS} WHERE id IN (
  SELECT task.id FROM json_each(?) AS ended CROSS JOIN ${TASKS} AS task
  ON task.id = ended.value ->> 0 AND task.state = 'running' AND task.due_at = ended.value ->> 1
  WHERE ended.value ->> 2 = 'success' OR ended.value ->> 2 = 'retrying' AND ${IS_REPLACED})`;

const RECORD_FAILURES = `UPDATE OR IGNORE ${TASKS} AS task
  SET state = iif(value ->> 2 = 'failed', 'failed', 'waiting'), due_at = value ->> 3,
    error = value ->> 4, attempts = value ->> 5, name = value ->> 6
  FROM json_each(?)
  WHERE task.id = value ->> 0 AND task.state = 'running' AND task.due_at = value ->> 1`;

const HAS_EXPIRED = `name = ?1 AND state = 'running' AND due_at <= ${NOW}`;
const REMOVE_EXPIRED = `DELETE FROM ${TASKS} AS task WHERE ${HAS_EXPIRED} AND ${IS_REPLACED}`;
const RELEASE_EXPIRED = `UPDATE OR IGNORE ${TASKS}
  SET state = iif(attempts < ?2, 'waiting', 'failed'), error = ?3 WHERE ${HAS_EXPIRED}`;

const CLAIM = `UPDATE ${TASKS} SET state = 'running', attempts = attempts + 1, due_at = ${NOW} + ?2
  WHERE id IN (
    SELECT id FROM ${TASKS} WHERE name = ?1 AND state = 'waiting' AND due_at <= ?3 AND +id < ?4
    ORDER BY due_at, id
    LIMIT max(0, min(?5, ?6 - (SELECT count(*) FROM ${TASKS} WHERE name = ?1 AND state = 'running'))))
  RETURNING id, name, payload, attempts, due_at AS leaseEnd`;

const OF_KIND = `FROM ${TASKS} WHERE name = kind.value AND state`;
const LOOK_AHEAD = `SELECT kind.value AS name,
  (SELECT due_at ${OF_KIND} = 'waiting' AND +id < ?2 ORDER BY due_at LIMIT 1) AS dueAt,
  (SELECT count(*) ${OF_KIND} = 'running') AS running,
  (SELECT min(due_at) ${OF_KIND} = 'running') - ${NOW} AS leaseLeftMs
  FROM json_each(?1) AS kind`;

/** What a kind has ahead of it, in all runners together. */
export interface Outlook {
  readonly name: string;
  readonly dueAt: number | null;
  readonly running: number;
  readonly leaseLeftMs: number | null;
}

export interface Round {
  readonly now: number;
  /** Only rows with an id below it count. */
  readonly idLimit: string;
  readonly ended: readonly Outcome[];
  readonly expired: readonly Kind[];
  readonly wanted: readonly [kind: Kind, most: number][];
  readonly names: readonly string[];
}

/** Records what has ended, frees expired leases, claims more and looks ahead. With nothing to do, it only reads. */
export function exchange(
  database: D1Database,
  { now, idLimit, ended, expired, wanted, names }: Round,
): Promise<{ claimed: Claimed[]; outlooks: Outlook[] }> {
  const statement = (sql: string, ...values: unknown[]): D1PreparedStatement =>
    database.prepare(sql).bind(...values);
  const record = (sql: string, outcomes: readonly Outcome[]): D1PreparedStatement[] =>
    outcomes.length > 0 ? [statement(sql, JSON.stringify(outcomes.map(toList)))] : [];
  const toList = ({ row, status, error, delayMs = 0, attempts, moveTo }: Outcome): unknown[] => [
    row.id,
    row.leaseEnd,
    status,
    Math.ceil(now + delayMs),
    error,
    attempts ?? row.attempts,
    moveTo ?? row.name,
  ];

  const statements = [
    ...record(REMOVE_ENDED, ended),
    ...record(
      RECORD_FAILURES,
      ended.filter(({ status }) => status !== "success"),
    ),
    ...expired.flatMap(({ name, attempts }) => [
      statement(REMOVE_EXPIRED, name),
      statement(RELEASE_EXPIRED, name, attempts, CUT_OFF),
    ]),
    ...wanted.map(([{ name, timeoutMs, concurrency }, most]) =>
      statement(CLAIM, name, timeoutMs + LEASE_MARGIN_MS, now, idLimit, most, concurrency),
    ),
    statement(LOOK_AHEAD, JSON.stringify(names), idLimit),
  ];
  return withTable(database, async () => {
    const results = await knownQuick.run(true, () => database.batch(statements));
    const outlooks = results.pop()?.results as Outlook[];
    const claimed = results.flatMap(({ results: rows }) => rows as Claimed[]);
    return { claimed: claimed.sort((a, b) => (a.id < b.id ? -1 : 1)), outlooks };
  });
}

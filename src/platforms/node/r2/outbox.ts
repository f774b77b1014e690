import {
  type BucketEvent,
  type EventRule,
  eventRules,
  matchesAny,
} from "../../../modules/storage/events.js";
import type { BucketDatabase } from "./database.js";

/** Until a server has said which events the app wants, this many of the newest are kept. */
const UNCLAIMED_LIMIT = 10_000;

export interface PendingEvent {
  readonly id: number;
  readonly event: BucketEvent;
  /** This one included. */
  readonly attempts: number;
  /** False if the write may never have happened. */
  readonly confirmed: boolean;
}

/**
 * The events that handlers have yet to see. As on R2, the app's rules are stored with the bucket, so
 * a process that has not loaded the app raises the same events, and nothing unwanted piles up.
 */
export class Outbox {
  /** Called when this process adds an event, perhaps from inside its transaction. */
  onEvent: (() => void) | undefined;
  readonly #database: BucketDatabase;

  constructor(database: BucketDatabase) {
    this.#database = database;
  }

  subscribe(rules: readonly EventRule[]): void {
    if (JSON.stringify(this.#subscribed()) === JSON.stringify(rules)) return;
    this.#database.write(() => {
      this.#database.run("DELETE FROM subscriptions");
      this.#database.run("INSERT INTO subscriptions VALUES (?)", JSON.stringify(rules));
      if (rules.length === 0) this.#database.run("DELETE FROM events");
    });
  }

  /** Adds an event if the app wants it. With `unconfirmedUntil`, the write is still to be made. */
  record(event: BucketEvent, unconfirmedUntil?: number): number | undefined {
    const rules = this.#subscribed();
    if (rules && !matchesAny([...rules, ...eventRules()], event)) return undefined;
    const added = this.#database.get<{ id: number }>(
      "INSERT INTO events (event, due, confirmed) VALUES (?, ?, ?) RETURNING id",
      ...[JSON.stringify(event), unconfirmedUntil ?? 0, unconfirmedUntil ? 0 : 1],
    );
    if (!rules) {
      this.#database.run("DELETE FROM events WHERE id <= ? - ?", added?.id, UNCLAIMED_LIMIT);
    }
    if (!unconfirmedUntil) this.onEvent?.();
    return added?.id;
  }

  /** Takes the oldest events that are due by `dueBy`, and hides them from others until `until`. */
  take(query: { after: number; dueBy: number; until: number; limit: number }): PendingEvent[] {
    const { after, dueBy, until, limit } = query;
    // An idle poll takes no lock.
    if (!this.#database.get("SELECT 1 FROM events WHERE due <= ?", dueBy)) return [];
    return this.#database
      .all<{ id: number; event: string; attempts: number; confirmed: number }>(
        `UPDATE events SET due = ?, attempts = attempts + 1 WHERE id IN
           (SELECT id FROM events WHERE id > ? AND due <= ? ORDER BY id LIMIT ?) RETURNING *`,
        ...[until, after, dueBy, limit],
      )
      .map((row) => ({ ...row, event: JSON.parse(row.event), confirmed: row.confirmed === 1 }))
      .sort((a, b) => a.id - b.id);
  }

  postpone(ids: readonly number[], due: number): void {
    const sql = "UPDATE events SET due = ? WHERE id IN (SELECT value FROM json_each(?))";
    if (ids.length > 0) this.#database.run(sql, due, JSON.stringify(ids));
  }

  remove(ids: readonly number[]): void {
    const sql = "DELETE FROM events WHERE id IN (SELECT value FROM json_each(?))";
    if (ids.length > 0) this.#database.run(sql, JSON.stringify(ids));
  }

  #subscribed(): EventRule[] | undefined {
    const row = this.#database.get<{ rules: string }>("SELECT rules FROM subscriptions");
    return row && (JSON.parse(row.rules) as EventRule[]);
  }
}

import {
  type BucketEvent,
  type EventRule,
  eventRules,
  matchesAny,
} from "../../../modules/storage/events.js";
import type { BucketDatabase } from "./database.js";

/** Until a server has said which events the app wants, this many of the newest are kept. */
const UNSUBSCRIBED_LIMIT = 10_000;

export interface PendingEvent {
  readonly id: number;
  readonly event: BucketEvent;
  /** This one included. */
  readonly attempts: number;
  /** False if the write may never have happened. */
  readonly confirmed: boolean;
}

interface TakeOptions {
  readonly after: number;
  readonly dueBy: number;
  readonly leaseMs: number;
  readonly limit: number;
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

  async subscribe(rules: readonly EventRule[]): Promise<void> {
    if (JSON.stringify(this.#subscribed()) === JSON.stringify(rules)) return;
    await this.#database.write(() => {
      this.#database.run("DELETE FROM subscriptions");
      this.#database.run("INSERT INTO subscriptions VALUES (?)", JSON.stringify(rules));
      if (rules.length === 0) this.#database.run("DELETE FROM events");
    });
  }

  /** Adds an event if the app wants it. With `unconfirmedUntil`, the write is still to be made. */
  record(event: BucketEvent, unconfirmedUntil?: number): number | undefined {
    // The restored database already shows what the handlers did.
    if (this.#database.isRestoring) return undefined;
    const rules = this.#subscribed();
    if (rules && !matchesAny([...rules, ...eventRules()], event)) return undefined;
    const added = this.#database.get<{ id: number }>(
      "INSERT INTO events (event, due, confirmed) VALUES (?, ?, ?) RETURNING id",
      ...[JSON.stringify(event), unconfirmedUntil ?? 0, unconfirmedUntil ? 0 : 1],
    );
    if (!rules) {
      this.#database.run("DELETE FROM events WHERE id <= ? - ?", added?.id, UNSUBSCRIBED_LIMIT);
    }
    if (!unconfirmedUntil) this.onEvent?.();
    return added?.id;
  }

  /** Takes the oldest events that are due by `dueBy`, and hides them from others for `leaseMs`. */
  async take(query: TakeOptions): Promise<PendingEvent[]> {
    const { after, dueBy, leaseMs, limit } = query;
    const database = this.#database;
    // An idle poll takes no lock.
    const isDue = (): unknown => database.get("SELECT 1 FROM events WHERE due <= ?", dueBy);
    if (!(await database.read(isDue))) return [];
    const rows = await database.writeTogether(() =>
      database.all<{ id: number; event: string; attempts: number; confirmed: number }>(
        `UPDATE events SET due = ?, attempts = attempts + 1 WHERE id IN
           (SELECT id FROM events WHERE id > ? AND due <= ? ORDER BY id LIMIT ?) RETURNING *`,
        ...[Date.now() + leaseMs, after, dueBy, limit],
      ),
    );
    return rows
      .map((row) => ({ ...row, event: JSON.parse(row.event), confirmed: row.confirmed === 1 }))
      .sort((a, b) => a.id - b.id);
  }

  async postpone(ids: readonly number[], due: number): Promise<void> {
    if (ids.length === 0) return;
    const sql = "UPDATE events SET due = ? WHERE id IN (SELECT value FROM json_each(?))";
    await this.#database.writeTogether(() => this.#database.run(sql, due, JSON.stringify(ids)));
  }

  async remove(ids: readonly number[]): Promise<void> {
    if (ids.length > 0) await this.#database.writeTogether(() => this.forget(ids));
  }

  /** Removes events as part of the caller's transaction. */
  forget(ids: readonly number[]): void {
    const sql = "DELETE FROM events WHERE id IN (SELECT value FROM json_each(?))";
    this.#database.run(sql, JSON.stringify(ids));
  }

  #subscribed(): EventRule[] | undefined {
    const row = this.#database.get<{ rules: string }>("SELECT rules FROM subscriptions");
    return row && (JSON.parse(row.rules) as EventRule[]);
  }
}

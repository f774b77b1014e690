import type { BindingContext } from "../../platforms/node/binding-context.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";
import { ensureFormat } from "../../platforms/node/sqlite/format.js";
import { WriteQueue } from "../../platforms/node/sqlite/write-queue.js";

// Until the first attempt, the row says when the schedule began.
const FORMATS = [
  `CREATE TABLE last_attempt (started INTEGER NOT NULL, finished INTEGER NOT NULL, failing INTEGER NOT NULL);
   INSERT INTO last_attempt VALUES (unixepoch() * 1000, 1, 0);`,
];

export interface Attempt {
  readonly started: number;
  readonly finished: 0 | 1;
  /** Whether the last one to finish failed. */
  readonly failing: 0 | 1;
}

/** The last scheduled backup. It outlives a restart, and servers that share a folder share it. */
export class Attempts {
  readonly #connection: Connection;
  readonly #queue: WriteQueue;

  constructor(context: BindingContext) {
    this.#connection = context.openSqlite("backup-schedule.db");
    ensureFormat(this.#connection, FORMATS);
    this.#queue = new WriteQueue(this.#connection);
  }

  async last(): Promise<Attempt> {
    return this.#queue.read(
      () => this.#connection.prepare("SELECT * FROM last_attempt").get() as Attempt,
    );
  }

  /** False if another server has begun an attempt since `known`. */
  async replace(known: Attempt, next: Attempt): Promise<boolean> {
    const update = this.#connection.prepare(
      `UPDATE last_attempt SET started = :started, finished = :finished, failing = :failing
       WHERE started = :known`,
    );
    return this.#queue.write(() => update.run({ ...next, known: known.started }).changes === 1);
  }
}

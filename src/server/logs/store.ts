import { join } from "node:path";
import type { Project } from "../../core/project/project.js";
import type { LogEntry, LogLevel } from "../../modules/logs/entry.js";
import { type Connection, openConnection } from "../../platforms/node/sqlite/connection.js";
import { ensureFormat } from "../../platforms/node/sqlite/format.js";

const LOGS_FILE = "logs.db";

const MAX_BYTES = 50 * 1024 * 1024;
const TRIMMED_AT_ONCE = 50;

const FORMAT = [
  `CREATE TABLE _fling_logs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time INTEGER NOT NULL,
    level TEXT NOT NULL,
    message TEXT NOT NULL,
    request_id TEXT,
    job TEXT
  ) STRICT`,
];

interface Row {
  time: number;
  level: LogLevel;
  message: string;
  request_id: string | null;
  job: string | null;
}

export function logsPath({ dataDir }: Project): string {
  return join(dataDir, LOGS_FILE);
}

/** Log entries in a SQLite file of their own, so that they never contend with the app's data. */
export class LogStore {
  readonly #connection: Connection;

  /** `patienceMs` is how long a write may block while another process holds the file. */
  constructor(path: string, patienceMs: number) {
    this.#connection = openConnection(path, { durable: false });
    try {
      this.#connection.pragma(`busy_timeout = ${patienceMs}`);
      ensureFormat(this.#connection, FORMAT);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Adds entries, and deletes the oldest to stay within the size limit. All or nothing. */
  append(entries: readonly LogEntry[]): void {
    const connection = this.#connection;
    const insert = connection.prepare("INSERT INTO _fling_logs VALUES (NULL, ?, ?, ?, ?, ?)");
    const trim = connection.prepare(
      `DELETE FROM _fling_logs WHERE id < (SELECT min(id) FROM _fling_logs) + ${TRIMMED_AT_ONCE}`,
    );
    const usedBytes = connection
      .prepare<[], number>(
        `SELECT (page_count - freelist_count) * page_size
         FROM pragma_page_count, pragma_freelist_count, pragma_page_size`,
      )
      .pluck();
    const write = connection.transaction(() => {
      for (const { time, level, message, requestId, job } of entries) {
        insert.run(time.getTime(), level, message, requestId ?? null, job ?? null);
      }
      while ((usedBytes.get() ?? 0) > MAX_BYTES && trim.run().changes > 0);
    });
    write.immediate();
  }

  /** Grows with each entry, and is 0 before the first. */
  lastId(): number {
    const last = this.#connection.prepare<[], number | null>("SELECT max(id) FROM _fling_logs");
    return last.pluck().get() ?? 0;
  }

  /** The entries with `after < id <= upTo`, newest first, read as they are asked for. */
  *newestFirst(after: number, upTo: number, since?: Date): Generator<LogEntry> {
    const select = this.#connection.prepare<number[], Row>(
      "SELECT * FROM _fling_logs WHERE id > ? AND id <= ? AND time >= ? ORDER BY id DESC",
    );
    for (const row of select.iterate(after, upTo, since?.getTime() ?? 0)) {
      const { time, level, message, request_id: requestId, job } = row;
      yield {
        time: new Date(time),
        level,
        message,
        ...(requestId !== null && { requestId }),
        ...(job !== null && { job }),
      };
    }
  }

  close(): void {
    this.#connection.close();
  }
}

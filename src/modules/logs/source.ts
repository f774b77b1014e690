import type { LogEntry } from "./entry.js";
import type { LogFilter } from "./filter.js";

/** Somewhere that an app's logs can be read from. */
export interface LogSource {
  /** The last `limit` entries that pass the filter, oldest first. */
  read(filter: LogFilter, limit: number): Promise<LogEntry[]>;
  /** What `read` gives, then each new entry that passes, until `signal` aborts. */
  follow(filter: LogFilter, limit: number, signal?: AbortSignal): AsyncIterable<LogEntry>;
}

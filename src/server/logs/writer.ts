import { causeChain, messageOf } from "../../core/errors.js";
import type { LogEntry } from "../../modules/logs/entry.js";
import { isBusy } from "../../platforms/node/sqlite/connection.js";
import { LogStore } from "./store.js";

const FLUSH_MS = 100;
const RETRY_MS = 1000;
/** The last write has no request to hold up, and no second chance. */
const CLOSING_PATIENCE_MS = 500;
const LONGEST_MESSAGE = 16_384;

// Sizes are in characters, with an allowance for the rest of an entry.
const ENTRY_OVERHEAD = 200;
const BATCH_SIZE = 128 * 1024;
const QUEUE_SIZE = 16 * 1024 * 1024;

/** Queues entries and stores them in small batches, between requests. It never throws or waits. */
export class LogWriter {
  readonly #path: string;
  readonly #batches: { entries: LogEntry[]; size: number }[] = [];
  #dropped = 0;
  #store: LogStore | undefined;
  #timer: NodeJS.Timeout | undefined;
  #hasWarned = false;

  constructor(path: string) {
    this.#path = path;
  }

  add(entry: LogEntry): void {
    let batch = this.#batches.at(-1);
    if (!batch || batch.size >= BATCH_SIZE) {
      if (this.#batches.length * BATCH_SIZE >= QUEUE_SIZE) {
        this.#dropped++;
        return;
      }
      batch = { entries: [], size: 0 };
      this.#batches.push(batch);
    }
    const message = shorten(entry.message);
    batch.entries.push({ ...entry, message });
    batch.size += message.length + ENTRY_OVERHEAD;
    this.#flushIn(FLUSH_MS);
  }

  /** Stores what is left. Synchronous, so that it can run as the process exits. */
  close(): void {
    this.#release();
    while (this.#batches.length > 0 && this.#writeBatch(CLOSING_PATIENCE_MS));
    this.#release();
    clearTimeout(this.#timer);
  }

  #flushIn(delayMs: number): void {
    this.#timer ??= setTimeout(() => {
      const isWritten = this.#writeBatch(0);
      this.#timer = undefined;
      if (this.#batches.length > 0) this.#flushIn(isWritten ? 0 : RETRY_MS);
    }, delayMs).unref();
  }

  #writeBatch(patienceMs: number): boolean {
    try {
      this.#store ??= new LogStore(this.#path, patienceMs);
      this.#store.append(this.#batches[0]?.entries ?? []);
    } catch (error) {
      if (!causeChain(error).some(isBusy)) this.#fail(error);
      return false;
    }
    this.#batches.shift();
    this.#hasWarned = false;
    if (this.#dropped > 0) {
      const message = `${this.#dropped} log entries were printed, but could not be stored in time.`;
      this.#dropped = 0;
      this.add({ time: new Date(), level: "warn", message });
    }
    return true;
  }

  #fail(error: unknown): void {
    this.#release();
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    // Not through `console`, which leads back here.
    const [reason] = messageOf(error).split("\n");
    process.stderr.write(
      `Logs are printed but not stored. ${reason}\nMake room on the disk, or move ${this.#path} aside.\n`,
    );
  }

  #release(): void {
    this.#store?.close();
    this.#store = undefined;
  }
}

function shorten(message: string): string {
  if (message.length <= LONGEST_MESSAGE) return message;
  // A copy, since a slice would keep the whole of the original in memory.
  const start = Buffer.from(message.slice(0, LONGEST_MESSAGE)).toString();
  return `${start}… (${message.length - LONGEST_MESSAGE} more characters)`;
}

import { basename } from "node:path";
import { FlingError } from "../../../core/errors.js";
import { currentScope } from "../../../core/runtime/scope.js";
import { type Connection, isBusy, LOCK_TIMEOUT_MS } from "./connection.js";

const LONGEST_PAUSE_MS = 20;
/** How often a call that is not first in line looks at its deadline. */
const GLANCE_MS = 250;

export interface WaitOptions {
  /** Default: what the scope allows, else five seconds. */
  patienceMs?: number;
  /** What in this process the call must wait for before each try. That wait has no limit. */
  obstacle?(): Promise<void> | undefined;
}

interface Waiter {
  wake?(): void;
}

/**
 * Waits for a lock that another process holds, where SQLite itself would put the whole thread to
 * sleep. A call runs at once if it can. Otherwise it is tried again in the order of arrival, so it
 * must be synchronous and change nothing when it fails.
 */
export class LockQueue {
  readonly #file: string;
  readonly #line = new Set<Waiter>();
  /** As of the latest try. A call that is merely behind others does not give up. */
  #isLocked = false;

  constructor(connection: Connection) {
    connection.pragma("busy_timeout = 0");
    this.#file = basename(connection.name);
  }

  get isEmpty(): boolean {
    return this.#line.size === 0;
  }

  /** Goes ahead of waiting writes, since a write lock does not keep readers out. */
  read<T>(call: () => T, options?: WaitOptions): T | Promise<T> {
    try {
      return call();
    } catch (error) {
      if (!isBusy(error)) throw error;
      return this.#wait(call, options);
    }
  }

  write<T>(call: () => T, options?: WaitOptions): T | Promise<T> {
    return this.isEmpty ? this.read(call, options) : this.#wait(call, options);
  }

  async #wait<T>(call: () => T, options: WaitOptions = {}): Promise<T> {
    const { obstacle, patienceMs = currentScope().lockPatienceMs ?? LOCK_TIMEOUT_MS } = options;
    const deadline = performance.now() + patienceMs;
    const waiter: Waiter = {};
    this.#line.add(waiter);
    try {
      for (let pauseMs = 1; ; pauseMs = Math.min(pauseMs * 2, LONGEST_PAUSE_MS)) {
        const isFirst = this.#first() === waiter;
        if (isFirst) {
          this.#isLocked = false;
          for (let wait = obstacle?.(); wait; wait = obstacle?.()) await wait;
          try {
            return call();
          } catch (error) {
            if (!isBusy(error)) throw error;
            this.#isLocked = true;
          }
        }
        if (this.#isLocked && performance.now() >= deadline) throw stillLocked(this.#file);
        await pause(waiter, isFirst ? pauseMs : GLANCE_MS);
      }
    } finally {
      this.#line.delete(waiter);
      // In a turn of its own, so that a long line does not hold up the event loop either.
      setImmediate(() => this.#first()?.wake?.());
    }
  }

  #first(): Waiter | undefined {
    return this.#line.values().next().value;
  }
}

function pause(waiter: Waiter, ms: number): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    waiter.wake = () => {
      clearTimeout(timer);
      resolve();
    };
  });
}

function stillLocked(file: string): FlingError {
  return new FlingError(
    "DATABASE_BUSY",
    `Another process is holding ${file} (database is locked: SQLITE_BUSY).`,
    { next: "Nothing was written. Try again, or end the transaction that the other one has open." },
  );
}

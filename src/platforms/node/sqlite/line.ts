import { basename } from "node:path";
import { FlingError } from "../../../core/errors.js";
import { currentScope } from "../../../core/runtime/scope.js";
import { type Connection, LOCK_TIMEOUT_MS } from "./connection.js";
import type { Outcome } from "./group-commit.js";

const LARGEST_GROUP = 256;

export interface CallOptions {
  /** How long to wait for another process. Default: what the scope allows, else five seconds. */
  patienceMs?: number;
  /** Keeps a read out of the transaction that the writes around it share. */
  alone?: boolean;
}

/** After `locked` or `declined`, nothing has been written. A declined call is made here instead. */
export type ErrandEnding = Outcome | "locked" | "declined";

/**
 * Has another process make a write, and gives the function that takes it back at once. If that says
 * true, nothing was written and `end` is never called. Otherwise only the news is still to come.
 */
export type Errand = (end: (ending: ErrandEnding) => void) => () => boolean;

/** A call that waits for its turn on a connection. */
export interface Waiter extends Patience {
  readonly call: () => unknown;
  readonly writes: boolean;
  readonly alone: boolean;
  readonly caller?: unknown;
  errand?: Errand;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

export interface Guess extends Waiter {
  /** Whether an outcome may be given before the writes that it rests on are on the disk. */
  isProvisional(outcome: Outcome): boolean;
}

/** How long a call waits for another process's lock. */
interface Patience {
  readonly since: number;
  readonly patienceMs: number;
}

export function patience(patienceMs = currentScope().lockPatienceMs ?? LOCK_TIMEOUT_MS): Patience {
  return { since: performance.now(), patienceMs };
}

/** The calls that wait, in their order. */
export class Line extends Set<Waiter> {
  #resumedAt = 0;

  get first(): Waiter | undefined {
    return this.values().next().value;
  }

  /** The first in line, and those behind it that can go with it. */
  front(): Waiter[] {
    const front: Waiter[] = [];
    for (const waiter of this) {
      const [first] = front;
      if (first && (first.alone || waiter.alone || (waiter.writes && !first.writes))) break;
      if (front.push(waiter) === LARGEST_GROUP) break;
    }
    return front;
  }

  /** Whether a new read must wait for a write of its own caller. */
  holdsBack(caller: unknown): boolean {
    if (!this.#keepsOrder(caller)) return false;
    for (const waiter of this) if (waiter.writes && waiter.caller === caller) return true;
    return false;
  }

  /** The reads that need not wait while the writes cannot go on. */
  freeReads(): Waiter[] {
    const writers = new Set<unknown>();
    return [...this].filter(({ writes, caller }) => {
      if (writes && this.#keepsOrder(caller)) writers.add(caller);
      return !writes && !writers.has(caller);
    });
  }

  /** The wait for a slow write of our own uses up no patience. */
  renewPatience(): void {
    this.#resumedAt = performance.now();
  }

  hasGivenUp({ since, patienceMs }: Waiter): boolean {
    return performance.now() >= Math.max(since, this.#resumedAt) + patienceMs;
  }

  /** Calls outside any request or job keep their order behind a slow write, but not behind a lock. */
  #keepsOrder(caller: unknown): boolean {
    return caller !== undefined || this.first?.errand !== undefined;
  }
}

export function stillLocked({ name }: Connection): Outcome {
  const error = new FlingError(
    "DATABASE_BUSY",
    `Another process is holding ${basename(name)} (database is locked: SQLITE_BUSY).`,
    { next: "Nothing was written. Try again, or end the transaction that the other one has open." },
  );
  return { error };
}

import { shared } from "../../../core/runtime/shared.js";
import { realNow, sleep } from "../../../core/runtime/sleep.js";
import type { Lease } from "./lease.js";

/** After this long the next in line starts anyway. A Worker's request can be stopped at any point. */
const TURN_MS = 1000;
const LONGEST_NAP_MS = 50;

interface Place {
  /** When it came to the front. */
  since: number;
}

const queues = shared("transactionQueues", () => new WeakMap<object, Place[]>());

/**
 * After a conflict, a transaction runs its callback in a *turn*, during which other transactions
 * leave its tables alone. A turn does not stop plain writes, so one that loses to those takes no more.
 */
export class Turns {
  /** Whether the next attempt takes a turn. */
  isWanted = false;
  hasLostToPlainWrites = false;
  readonly #database: object;
  readonly #lease: Lease;
  #leaveQueue: (() => void) | undefined;
  #earlierWaits = 0;
  #keptLease = false;

  constructor(database: object, lease: Lease) {
    this.#database = database;
    this.#lease = lease;
  }

  async beginAttempt(expectedMs: number): Promise<void> {
    this.#earlierWaits = this.#lease.waits;
    if (!this.isWanted) return;
    this.#leaveQueue = await joinQueue(this.#database);
    await this.#lease.takeForOwnTables(expectedMs);
  }

  async endAttempt(): Promise<void> {
    this.#keptLease = await this.#lease.release();
    this.#leaveQueue?.();
  }

  /** Decides whether a turn can help, after an attempt that made these statements has lost. */
  noteConflict(statements: readonly string[]): void {
    const hasNewTables = this.#lease.addTables(statements);
    if (this.#keptLease && !hasNewTables) {
      this.hasLostToPlainWrites = true;
      this.isWanted = false;
    } else if (!this.hasLostToPlainWrites || this.#lease.waits > this.#earlierWaits) {
      // While others take turns on its tables, it cannot win without one.
      this.isWanted = true;
    }
  }
}

/**
 * Lines up this isolate's turns, so that only one of them spends queries on waiting for the lease.
 * Resolves, at the front of the line, to the function that gives the place up.
 */
async function joinQueue(database: object): Promise<() => void> {
  const queue = queues.get(database) ?? [];
  queues.set(database, queue);
  const leave = (place: Place): void => {
    if (queue[0] !== place) return;
    queue.shift();
    if (queue[0]) queue[0].since = realNow();
  };

  const mine: Place = { since: realNow() };
  queue.push(mine);
  // It polls, because workerd cancels a request that waits only for a promise of another request.
  for (let ahead = queue.length - 1; ahead > 0; ahead = queue.indexOf(mine)) {
    const front = queue[0] as Place;
    if (realNow() - front.since > TURN_MS) leave(front);
    else await sleep(Math.min(ahead, LONGEST_NAP_MS));
  }
  return () => leave(mine);
}

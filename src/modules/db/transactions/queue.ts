import { shared } from "../../../core/runtime/shared.js";
import { realNow, sleep } from "../../../core/runtime/sleep.js";

/** After this long the next in line starts anyway. A Worker's request can end without a word. */
const TURN_MS = 1000;
const LONGEST_NAP_MS = 50;

interface Place {
  /** When it came to the front. */
  since: number;
}

const queues = shared("transactionQueues", () => new WeakMap<object, Place[]>());

/**
 * Lines up the transactions of this isolate that have met a conflict, so that they do not meet each
 * other again. Resolves, in its turn, to the function that gives the place up.
 */
export async function joinQueue(database: object): Promise<() => void> {
  const queue = queues.get(database) ?? [];
  queues.set(database, queue);
  const leave = (place: Place): void => {
    if (queue[0] !== place) return;
    queue.shift();
    if (queue[0]) queue[0].since = realNow();
  };

  const mine: Place = { since: realNow() };
  queue.push(mine);
  // By looking, since workerd takes a request that another one wakes for hung, and cancels it.
  for (let ahead = queue.length - 1; ahead > 0; ahead = queue.indexOf(mine)) {
    const front = queue[0] as Place;
    if (realNow() - front.since > TURN_MS) leave(front);
    else await sleep(Math.min(ahead, LONGEST_NAP_MS));
  }
  return () => leave(mine);
}

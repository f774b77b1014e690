import { shared } from "../../../core/runtime/shared.js";

/** After this long the next in line starts anyway. A Worker's request can end without a word. */
const TURN_MS = 1000;
const LOOK_EVERY_MS = 100;

interface Place {
  /** When it came to the front. */
  since?: number;
  wake?(): void;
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
    const [next] = queue;
    if (next) next.since = Date.now();
    next?.wake?.();
  };

  const mine: Place = { since: queue.length === 0 ? Date.now() : undefined };
  queue.push(mine);
  while (mine.since === undefined) {
    // workerd cancels a request that waits only on another request, so each has a timer of its own.
    let timer: ReturnType<typeof setTimeout> | undefined;
    await new Promise<void>((resolve) => {
      mine.wake = resolve;
      timer = setTimeout(resolve, LOOK_EVERY_MS);
    });
    clearTimeout(timer);
    const [front] = queue;
    if (front?.since !== undefined && Date.now() - front.since > TURN_MS) leave(front);
  }
  return () => leave(mine);
}

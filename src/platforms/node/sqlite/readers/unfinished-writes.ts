import { FlingError } from "../../../../core/errors.js";
import { log } from "../../../../core/runtime/log.js";
import { shared } from "../../../../core/runtime/shared.js";

interface UnfinishedWrite {
  ended?: Promise<unknown>;
  isAbandoned: boolean;
}

const unfinished: Set<UnfinishedWrite> = shared("unfinishedWrites", () => new Set());

/**
 * Keeps track of a slow write until it ends. `send` starts it, and is given the call that makes it in
 * this process after all, as closing its database does.
 */
export function trackSlowWrite(
  send: (here: () => unknown) => unknown,
  here: () => unknown,
): unknown {
  const write: UnfinishedWrite = { isAbandoned: false };
  const result = send(() => (write.isAbandoned ? refuse() : here()));
  if (!(result instanceof Promise)) return result;
  const forget = (): boolean => unfinished.delete(write);
  write.ended = result.then(forget, forget);
  unfinished.add(write);
  return result;
}

/** Resolves once no slow write is running or waiting for its turn. */
export async function slowWritesEnded(): Promise<void> {
  while (unfinished.size > 0) await Promise.all([...unfinished].map(({ ended }) => ended));
}

/** For a server whose time is up: nothing could stop such a write once it ran in this process. */
export function abandonSlowWrites(): void {
  for (const write of unfinished) write.isAbandoned = true;
}

function refuse(): never {
  const problem = "The server stopped before a slow write had ended.";
  const next = "Nothing of that write was stored.";
  // Its caller may be gone before it can report the error.
  log.warn(`${problem} ${next}`);
  throw new FlingError("DATABASE_UNAVAILABLE", problem, { next });
}

/** Holds a worker's {@link Role} as JSON, and tells it from a process that some other cluster forked. */
export const ROLE_VARIABLE = "FLING_WORKER";

export interface Role {
  readonly isJoining: boolean;
  readonly isLeader: boolean;
  /** The worker whose place this one takes, and how that one ended. */
  readonly replaces?: string;
}

/** A worker is `migrating` from when it can hold requests until it can answer them. */
export type Phase = "loading" | "migrating" | "serving" | "draining" | "failed";

/** Besides its phase, a worker says what it did with each connection that it was offered. */
export type FromWorker = Exclude<Phase, "loading"> | "taken" | "declined";

/** A worker that has failed is told to `explain` its error, or to `leave` if another already has. */
export type ToWorker = "connection" | "lead" | "explain" | "leave";

/** The app shares the channel, and may use it: `process.send("ready")` is common. */
export function wrap(message: FromWorker | ToWorker): object {
  return { flingkit: message };
}

export function unwrap<Message extends FromWorker | ToWorker>(data: unknown): Message | undefined {
  return (data as { flingkit?: Message } | null)?.flingkit;
}

/** The role of this process, if it is a worker. The processes that it starts do not inherit it. */
export function takeRole(): Role | undefined {
  const json = process.env[ROLE_VARIABLE];
  delete process.env[ROLE_VARIABLE];
  return json && process.send ? (JSON.parse(json) as Role) : undefined;
}

/** From the supervisor to an app process. A connection comes with its socket. */
export type ToApp = { type: "start"; handover?: unknown } | { type: "connection" | "stop" };

/** How an app process's start ended. */
export type Outcome = { type: "ready" } | { type: "failed"; code?: string; message: string };

/** From an app process to the supervisor, which passes a handover on to the next one, unread. */
export type FromApp =
  Outcome | { type: "handover"; handover: unknown } | { type: "input"; path: string };

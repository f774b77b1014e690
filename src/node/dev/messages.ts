/** From the supervisor to an app process. A connection comes with its socket. */
export type ToApp = "start" | "connection" | "stop";

/** From an app process to the supervisor. */
export type FromApp = { type: "ready" } | { type: "failed"; code?: string; message: string };

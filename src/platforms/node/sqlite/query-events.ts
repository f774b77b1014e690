import { shared } from "../../../core/runtime/shared.js";
import type { Query } from "../../../modules/db/driver.js";
import type { Connection } from "./connection.js";

/** One call to the database: a statement or a batch. Never log its bound values. */
export interface QueryEvent {
  readonly connection: Connection;
  readonly queries: readonly Query[];
  readonly durationMs: number;
  readonly error?: unknown;
}

/** Called in the caller's scope after each call. */
export const queryListeners: Set<(event: QueryEvent) => void> = shared(
  "queryListeners",
  () => new Set(),
);

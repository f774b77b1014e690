import type { Platform } from "../../core/platform.js";
import { shared } from "../../core/runtime/shared.js";

/** A row that a runner holds. */
export interface Claimed {
  readonly id: string;
  readonly name: string;
  readonly payload: string;
  /** This one included. */
  readonly attempts: number;
  /** It also tells this claim from a later one of the same row. */
  readonly leaseEnd: number;
}

/** How an attempt ended, and so what becomes of its row. */
export interface Outcome {
  readonly row: Claimed;
  readonly status: "success" | "retrying" | "failed";
  readonly error?: string;
  readonly delayMs?: number;
  /** Replaces the row's count of attempts. */
  readonly attempts?: number;
  /** The kind that gets the row from now on. */
  readonly moveTo?: string;
}

/** What runs the rows of one name: a task, or on Node the consumer of a queue. */
export interface Kind {
  readonly name: string;
  readonly attempts: number;
  readonly timeoutMs: number;
  readonly concurrency: number;
  /** How many rows one call of `run` may get. */
  readonly batchSize: number;
  /** It never rejects. */
  run(rows: readonly Claimed[], stop: AbortSignal): Promise<Outcome[]>;
}

export const kinds: Map<string, Kind> = shared("taskKinds", () => new Map());

/** Begins the name of a queue's rows. No task's name has a space. */
export const QUEUE_PREFIX = "queue ";

/** Wakes the runner that a server on Node has for its platform. */
export const localRunners: WeakMap<Platform, () => void> = shared(
  "taskRunners",
  () => new WeakMap(),
);

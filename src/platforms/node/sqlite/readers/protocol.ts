import { FlingError, messageOf } from "../../../../core/errors.js";
import type { Target } from "../../../../core/platform.js";
import type { Counters } from "../counters.js";
import type { Call } from "../executor.js";

/** A call, with all that a reader needs to answer as the server would. */
export interface Job {
  /** Tells a file from one that was at the same path before. */
  readonly databaseId: string;
  readonly path: string;
  readonly inode: bigint | undefined;
  readonly target: Target;
  /** PRAGMAs that change what a call does. */
  readonly settings: string;
  readonly call: Call;
  /** Set if the call writes, to the counters of the server's connection. */
  readonly write: Counters | undefined;
}

/** What the server asks. At `release`, the reader closes its file and deletes `receipt` to say so. */
export type Order =
  | { readonly kind: "job"; readonly job: Job }
  | { readonly kind: "commit" }
  | { readonly kind: "release"; readonly receipt: string };

/** An error in a form that survives the trip, as its class and code would not. */
export interface Failure {
  readonly message: string;
  readonly cause?: string;
  readonly code?: string;
  readonly next?: string;
}

interface Ran {
  readonly durationMs: number;
  /** Set if it was committed. */
  readonly counters?: Counters;
}

/** How a job ended. It is `declined` if no reader could open the file, and `locked` if it was busy. */
export type Ending =
  | (Ran & { readonly kind: "answered"; readonly value: unknown })
  | (Ran & { readonly kind: "failed"; readonly failure: Failure })
  | { readonly kind: "declined" }
  | { readonly kind: "locked" };

/** A write is `prepared` once all that it lacks is its commit. */
export type Report =
  { readonly kind: "ready" } | { readonly kind: "begun" } | { readonly kind: "prepared" } | Ending;

export function toFailure(error: unknown): Failure {
  if (error instanceof FlingError) {
    const { message, code, next } = error;
    return { message: next ? message.slice(0, -next.length - 1) : message, code, next };
  }
  const { cause } = error as Error;
  return { message: messageOf(error), cause: cause === undefined ? cause : messageOf(cause) };
}

export function toError({ message, cause, code, next }: Failure): Error {
  if (code) return new FlingError(code, message, { next });
  return new Error(message, cause === undefined ? undefined : { cause: new Error(cause) });
}

import { codeOf, FlingError, messageOf } from "../../../../core/errors.js";
import { isBusy } from "../connection.js";
import type { Call } from "../executor.js";
import type { Counters } from "../meter.js";
import type { Access } from "../shared-file.js";

export interface Job {
  readonly access: Access;
  readonly call: Call;
}

/** What the server tells a child process. */
export type Order = Job | "commit";

/** An error in a form that survives the trip, as its class and code would not. */
export interface Failure {
  readonly message: string;
  readonly cause?: string;
  readonly code?: string;
  readonly next?: string;
}

interface Ran {
  /** Of each query that began. */
  readonly times: readonly number[];
  /** Set if a write was committed. */
  readonly counters?: Counters;
}

/** How a job ended. It is `declined` if no child could open the file, so that nothing ran. */
export type Ending =
  | (Ran & { readonly kind: "answered"; readonly value: unknown })
  | (Ran & { readonly kind: "failed"; readonly failure: Failure })
  | { readonly kind: "stopped"; readonly failure: Failure; readonly afterMs: number }
  | { readonly kind: "declined" };

/** A read has `begun` once it has its snapshot. A write is `prepared` once it lacks only its commit. */
export type Report =
  { readonly kind: "ready" } | { readonly kind: "begun" } | { readonly kind: "prepared" } | Ending;

export function toFailure(error: unknown): Failure {
  if (error instanceof FlingError) {
    const { message, code, next } = error;
    return { message: next ? message.slice(0, -next.length - 1) : message, code, next };
  }
  // The write queue knows a lock by its code, and tries again.
  if (isBusy(error)) return { message: messageOf(error), code: codeOf(error) };
  const { cause } = error as Error;
  return { message: messageOf(error), cause: cause === undefined ? cause : messageOf(cause) };
}

export function toError({ message, cause, code, next }: Failure): Error {
  if (code) return new FlingError(code, message, { next });
  return new Error(message, cause === undefined ? undefined : { cause: new Error(cause) });
}

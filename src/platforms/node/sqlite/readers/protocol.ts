import { FlingError, messageOf } from "../../../../core/errors.js";
import type { Target } from "../../../../core/platform.js";
import type { Call } from "../executor.js";

/** A call that only reads, with all that a reader needs to answer as the server would. */
export interface Job {
  /** Tells a file from one that was at the same path before. */
  readonly databaseId: string;
  readonly path: string;
  readonly target: Target;
  /** PRAGMAs that change what a query gives. */
  readonly settings: string;
  readonly call: Call;
}

/** Asks an idle reader to close its file, and then to delete `receipt` to say so. */
export interface Release {
  readonly receipt: string;
}

/** An error in a form that survives the trip, as its class and code would not. */
export interface Failure {
  readonly message: string;
  readonly cause?: string;
  readonly code?: string;
  readonly next?: string;
}

/** How a job ended. If no reader could open the file, it is `declined`. */
export type Ending =
  | { readonly kind: "answered"; readonly value: unknown; readonly durationMs: number }
  | { readonly kind: "failed"; readonly failure: Failure; readonly durationMs: number }
  | { readonly kind: "declined" };

export type Report = { readonly kind: "ready" } | { readonly kind: "begun" } | Ending;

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

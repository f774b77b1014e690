// Workers Logs stores what `console` is given, and each error that leaves a handler, as they are.
// biome-ignore lint/correctness/noNodejsModules: it shows a value as workerd's console does
import { inspect } from "node:util";
import type { ExecutionContext } from "hono";
import {
  describeError,
  safeMessage,
  withoutBoundValues,
} from "../../core/runtime/describe-error.js";
import { failures, logBackgroundFailure } from "../../core/runtime/failures.js";
import { maskSecrets } from "../../core/runtime/log.js";
import { currentScope } from "../../core/runtime/scope.js";
import type { Worker } from "./worker.js";

const METHODS = ["debug", "log", "info", "warn", "error"] as const;
const WHOLE = { depth: 20, maxArrayLength: null, maxStringLength: null };

/** Masks secrets in what `console` is given from now on. */
export function maskConsole(): void {
  const target = console;
  for (const method of METHODS) {
    const write = target[method].bind(target);
    target[method] = (...values: unknown[]) => write(...withTaskName(values.map(masked)));
  }
}

/** Tasks share an invocation, so Workers Logs cannot tell their lines apart. */
function withTaskName(values: unknown[]): unknown[] {
  const { job } = currentScope();
  if (!job?.startsWith("task ")) return values;
  // The first may be a format.
  const [first, ...rest] = values;
  return typeof first === "string" ? [`[${job}] ${first}`, ...rest] : [`[${job}]`, ...values];
}

/** Makes the callbacks of timers fail only with masked errors. */
export function maskTimers(): void {
  for (const name of ["setTimeout", "setInterval"] as const) {
    const start = new Proxy(globalThis[name], {
      apply: (real, _self, [callback, ...rest]) => real(withMaskedErrors(callback), ...rest),
    });
    Reflect.set(globalThis, name, start);
  }
}

/** A value with nothing to hide stays as it is, since Workers Logs indexes an object's fields. */
function masked(given: unknown): unknown {
  const value = withoutBoundValues(given);
  const text = typeof value === "string" ? value : inspect(value, WHOLE);
  const hidden = maskSecrets(text);
  return hidden === text ? value : hidden;
}

/** Throws the error again, or a masked copy if it has something to hide. */
function throwMasked(error: unknown): never {
  // The stack does not show a message that was changed later.
  if ([error, Object(error).message].every((part) => masked(part) === part)) throw error;
  const [name, message] =
    error instanceof Error ? [error.name, safeMessage(error)] : ["Error", inspect(error)];
  const stack = maskSecrets(describeError(error));
  throw Object.assign(new Error(maskSecrets(message)), { name, stack });
}

/** A handler or a method that fails only with masked errors. */
export function withMaskedErrors<Args extends unknown[], Result>(
  handler: (...args: Args) => Result,
): (...args: Args) => Result {
  return function (this: unknown, ...args) {
    try {
      const result = handler.apply(this, args);
      return result instanceof Promise ? (result.catch(throwMasked) as Result) : result;
    } catch (error) {
      return throwMasked(error);
    }
  };
}

/** For `waitUntil` work. Outside a request it fails the invocation too, by which a queue's batch is tried again. */
export function failInBackground(error: unknown): void {
  if (currentScope().request) logBackgroundFailure(error);
  else {
    void failures.tell?.(error, { source: "waitUntil" });
    throwMasked(error);
  }
}

/** Makes the work that is given to a context fail only with masked errors. */
export function maskBackgroundErrors(context: { waitUntil(work: Promise<unknown>): void }): void {
  const waitUntil = context.waitUntil.bind(context);
  context.waitUntil = (work) => waitUntil(Promise.resolve(work).catch(failInBackground));
}

/** A Worker whose handlers, and their background work, fail only with masked errors. */
export function withMaskedHandlers(worker: Worker): Worker {
  const handlers = Object.entries(worker).map(([name, handler]) => [
    name,
    withMaskedErrors((event: unknown, env: object, context: ExecutionContext) => {
      maskBackgroundErrors(context);
      return handler(event, env, context);
    }),
  ]);
  return Object.fromEntries(handlers);
}

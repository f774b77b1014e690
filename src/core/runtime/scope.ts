// biome-ignore lint/correctness/noNodejsModules: every server runtime has it, under this name only
import { AsyncLocalStorage } from "node:async_hooks";
import type { Platform } from "../platform.js";
import { shared } from "./shared.js";

/** What the running code is part of. It follows the code across `await`. See also `scopePart`. */
export interface Scope {
  /** Used in place of the host's platform. */
  readonly platform?: Platform;
  /** The request being answered. `requestId` names it. */
  readonly request?: Request;
  /** The name of the running cron job, or "task" and that of the running task. */
  readonly job?: string;
  /** Inside a migration: the databases being migrated, on which its queries must not wait. */
  readonly migrating?: readonly Platform[];
  /** Its `waitUntil` keeps the process or isolate alive until the work ends. */
  readonly context?: { waitUntil(work: Promise<unknown>): void };
}

const storage = shared("scope", () => new AsyncLocalStorage<Scope>());
const requestIds = shared("requestIds", () => new WeakMap<Request, string>());
const NO_SCOPE: Scope = {};

export function currentScope(): Scope {
  return storage.getStore() ?? NO_SCOPE;
}

/** Runs `work` in the current scope, extended by `fields`. */
export function runInScope<T>(fields: Scope, work: () => T): T {
  const outer = storage.getStore();
  return storage.run(outer ? { ...outer, ...fields } : fields, work);
}

/** Runs `work` in this scope alone, without anything that the current one holds. */
export function runInNewScope<T>(scope: Scope, work: () => T): T {
  return storage.run(scope, work);
}

/** A value that one module keeps in the scope. */
export interface ScopePart<T> {
  get(): T | undefined;
  /** Runs `work` in the current scope, with this value. */
  run<Result>(value: T | undefined, work: () => Result): Result;
}

/** It goes by name, so that two copies of the package see the same value. */
export function scopePart<T>(name: string): ScopePart<T> {
  return {
    get: () => (currentScope() as Record<string, T>)[name],
    run: (value, work) => runInScope({ [name]: value }, work),
  };
}

/** Gives a function that runs work as if from here, in every asynchronous context there is. */
export function captureContext(): <T>(work: () => T) => T {
  return AsyncLocalStorage.snapshot();
}

/** On the request itself, since a WeakMap would slow every request down. */
const REPLY = Symbol.for("flingkit.reply");

/** Notes how a request is answered, for `replyTo`. */
export function noteReply<Reply extends Response | Promise<Response>>(
  request: Request,
  reply: Reply,
): Reply {
  Reflect.set(request, REPLY, reply);
  return reply;
}

/** The response that the app gives, once all of its middleware has run. */
export async function replyTo(request: Request): Promise<Response | undefined> {
  return Promise.resolve(Reflect.get(request, REPLY)).catch(() => undefined);
}

/** A short id for a request, made only when something asks for it. A client has no say in it. */
export function requestId(request: Request): string {
  let id = requestIds.get(request);
  if (id === undefined) {
    id = newRequestId();
    requestIds.set(request, id);
  }
  return id;
}

/** The header by which a client can point to the log entries of the current request. */
export function requestIdHeader(): Record<string, string> {
  const { request } = currentScope();
  return { "x-request-id": request ? requestId(request) : newRequestId() };
}

function newRequestId(): string {
  return crypto.randomUUID().slice(0, 8);
}

// biome-ignore lint/correctness/noNodejsModules: every server runtime has it, under this name only
import { AsyncLocalStorage } from "node:async_hooks";
import type { Platform } from "../platform.js";
import { shared } from "./shared.js";

/** A transaction as its author would describe it, kept current for those who watch queries. */
export interface TransactionReport {
  /** The SQL that the callback ran in its latest attempt, each text once. */
  statements: string[];
  attempts: number;
  outcome: "open" | "committed" | "rolled back";
}

/** What the running code is part of. It follows the code across `await`. */
export interface Scope {
  /** Stands in for the host's platform. */
  readonly platform?: Platform;
  /** The request being answered. `requestId` names it. */
  readonly request?: Request;
  /** The name of the running cron job. */
  readonly job?: string;
  /** Inside a migration: the databases being migrated, on which its queries must not wait. */
  readonly migrating?: readonly Platform[];
  /** Identifies the interactive transaction that the code is inside. */
  readonly transaction?: object;
  /** The request's D1 sessions, where the app reads from replicas. */
  readonly sessions?: object;
  /** The callback of a transaction that the code is inside, or was started from. */
  readonly callback?: object;
  /** Set on the queries that an optimistic transaction sends to do its work. */
  readonly sentBy?: TransactionReport;
  /** How long a write waits for another process's lock, in work that no client is waiting for. */
  readonly lockPatienceMs?: number;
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

/** Gives a function that runs work as if from here, in every asynchronous context there is. */
export function captureContext(): <T>(work: () => T) => T {
  return AsyncLocalStorage.snapshot();
}

/** A short id for a request, made only when something asks for it. */
export function requestId(request: Request): string {
  let id = requestIds.get(request);
  if (id === undefined) {
    id = crypto.randomUUID().slice(0, 8);
    requestIds.set(request, id);
  }
  return id;
}

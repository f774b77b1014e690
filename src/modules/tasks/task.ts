import type { $ZodType, input, output } from "zod/v4/core";
import * as z from "zod/v4-mini";
import { FlingError } from "../../core/errors.js";
import { check } from "../../core/runtime/check.js";
import { inListener } from "../../core/runtime/failures.js";
import { features } from "../../core/runtime/features.js";
import { currentPlatform, withPlatform } from "../../core/runtime/host.js";
import { type AnySchema, isSchema, type Zod3Schema } from "../../core/runtime/zod.js";
import { createHandle } from "../db/handle.js";
import { knownQuick } from "../db/scope.js";
import { afterTransaction, isInTransactionOnOther } from "../db/transactions/joining.js";
import {
  type Definition,
  defaultBackoff,
  parsePayload,
  runAttempt,
  type TaskContext,
} from "./handler.js";
import { encodeTaskPayload } from "./payload.js";
import { kinds } from "./registry.js";
import { insertRows, type NewRow, newId, TASKS, withTable } from "./table.js";
import { LONGEST_DELAY_MS, wakeRunner } from "./wake.js";
import { runForMessage, sweep } from "./worker.js";

/**
 * Options of `task`.
 * @example const options: TaskOptions = { attempts: 5, backoffMs: (attempt) => attempt * 60_000 };
 */
export interface TaskOptions {
  /** How often it is tried before it fails for good. Default: 10. */
  attempts?: number;
  /** The wait after a failed attempt. By default it doubles from a second to an hour, with jitter. */
  backoffMs?: (attempt: number) => number;
  /** When an attempt counts as failed, and the next may start, even after a crash. Default: a minute. */
  timeoutMs?: number;
  /** How many may run at once, in all servers together. Default: 10. */
  concurrency?: number;
}

/**
 * Options of `enqueue`.
 * @example const tomorrow: EnqueueOptions = { delayMs: 86_400_000, key: `reminder:${id}` };
 */
export interface EnqueueOptions {
  /** How long it waits before it runs. */
  delayMs?: number;
  /** When it runs, in place of a delay. */
  at?: Date | number;
  /** It replaces the waiting task with this key, and `cancel` finds it by this key. */
  key?: string;
}

/**
 * A kind of background work. Inside a transaction, its methods take effect with the commit.
 * @example const greet: Task<string> = task("greet", z.string(), (name) => console.log(name));
 */
export interface Task<Payload> {
  readonly name: string;
  /** Checks the payload, and stores the task. */
  enqueue(payload: Payload, options?: EnqueueOptions): Promise<{ id: string }>;
  /** Stores all of them in one write, or none. */
  enqueueMany(
    payloads: readonly Payload[],
    options?: Omit<EnqueueOptions, "key">,
  ): Promise<{ id: string }[]>;
  /** Removes the waiting task with this key, if there is one. */
  cancel(key: string): Promise<void>;
}

/** Cloudflare ends an invocation after this long. */
const WORKERS_TIMEOUT_MS = 15 * 60_000;
/** A longer timer would fire at once. */
const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;
const LATEST_TIME = 8.64e15;
/** Ends the id of a task that an `onFailure` listener caused, so that it runs as part of one in any process. */
const FROM_LISTENER = "-onfailure";

/** Like `db`, but an app that lists no database has it too. */
const main = createHandle(currentPlatform);

/**
 * Registers background work. Each task runs at least once, and is tried again if it throws.
 *
 * @example
 * const thumbnail = task("thumbnail", z.object({ key: z.string() }), (job) => makeThumbnail(job.key));
 * await thumbnail.enqueue({ key: "photos/1.jpg" });
 */
export function task<Schema extends $ZodType>(
  name: string,
  schema: Schema,
  handler: (payload: output<Schema>, context: TaskContext) => unknown,
  options?: TaskOptions,
): Task<input<Schema>>;
/** Registers background work whose payload a schema of zod 3 checks. */
export function task<Schema extends Zod3Schema>(
  name: string,
  schema: Schema,
  handler: (payload: Schema["_output"], context: TaskContext) => unknown,
  options?: TaskOptions,
): Task<Schema["_input"]>;
export function task(
  name: string,
  schema: AnySchema,
  handler: Definition["handler"],
  options: TaskOptions = {},
): Task<unknown> {
  const subject = `task ${JSON.stringify(name)}`;
  check(argumentsSchema(), { name, schema, handler, options }, { code: "TASK_INVALID", subject });
  if (kinds.has(name)) {
    throw new FlingError("TASK_DUPLICATE", `Two tasks are named "${name}".`, {
      next: "Rename one. A stored task finds its handler by name.",
    });
  }
  const {
    attempts = 10,
    backoffMs = defaultBackoff,
    timeoutMs = 60_000,
    concurrency = 10,
  } = options;
  if (timeoutMs > WORKERS_TIMEOUT_MS && currentPlatform().target === "cloudflare") {
    const problem = `The timeoutMs of ${subject} is over the 15 minutes that Cloudflare allows.`;
    throw new FlingError("TASK_INVALID", problem, {
      next: 'Split the work across tasks, or set target: "node" if the app only self-hosts.',
    });
  }

  const definition: Definition = { name, schema, handler, attempts, timeoutMs, backoffMs };
  kinds.set(name, {
    name,
    attempts,
    timeoutMs,
    concurrency,
    batchSize: 1,
    run: (rows, stop) =>
      Promise.all(
        rows.map((row) =>
          inListener.run(row.id.endsWith(FROM_LISTENER) || undefined, () =>
            runAttempt(definition, row, stop),
          ),
        ),
      ),
  });
  features.set("tasks", { scheduled: sweep, queue: runForMessage });
  return {
    name,
    enqueue: async (payload, given) =>
      (await enqueue(definition, [payload], given ?? {}))[0] as { id: string },
    async enqueueMany(payloads, given) {
      if (!Array.isArray(payloads) || Object(given).key !== undefined)
        throw invalid(name, "enqueueMany takes a list of payloads, and no key");
      return enqueue(definition, payloads, given ?? {});
    },
    async cancel(key) {
      assertKey(name, key);
      const remove = `DELETE FROM ${TASKS} WHERE name = ? AND key = ? AND state = 'waiting'`;
      await write(name, () => main.prepare(remove).bind(name, key).run());
    },
  };
}

async function enqueue(
  definition: Definition,
  payloads: readonly unknown[],
  options: EnqueueOptions,
): Promise<{ id: string }[]> {
  const { name } = definition;
  const dueAt = dueTime(name, options);
  const { key } = options;
  if (key !== undefined) assertKey(name, key);
  const mark = inListener.get() ? FROM_LISTENER : "";
  // Ahead of any wait, so that a later change to a payload is not stored.
  const rows = Array.from(
    payloads,
    (payload): NewRow => [newId() + mark, encodeTaskPayload(name, payload), dueAt, key ?? null],
  );
  for (const payload of payloads) await parsePayload(definition, payload);
  if (rows.length === 0) return [];

  await write(name, () => insertRows(main, name, rows));
  if (dueAt - Date.now() <= LONGEST_DELAY_MS) await afterTransaction(wakeRunner);
  return rows.map(([id]) => ({ id }));
}

function write(name: string, work: () => Promise<unknown>): Promise<unknown> {
  return withPlatform(({ DB }) => {
    if (!isInTransactionOnOther(DB)) return withTable(DB, () => knownQuick.run(true, work));
    const problem = `Task "${name}" is stored in the first database, so it cannot be part of a transaction on another.`;
    throw new FlingError("TRANSACTION_UNSUPPORTED", problem, {
      next: "Enqueue or cancel it after that transaction.",
    });
  });
}

function dueTime(name: string, { delayMs, at, key: _key, ...others }: EnqueueOptions): number {
  const [other] = Object.keys(others);
  if (other) throw invalid(name, `there is no option "${other}". Use delayMs, at or key`);
  if (delayMs !== undefined && at !== undefined)
    throw invalid(name, "give delayMs or at, not both");
  const given = at instanceof Date ? at.getTime() : at;
  const isNumber = [given, delayMs].every((each) => each === undefined || typeof each === "number");
  const time = given ?? Date.now() + (delayMs ?? 0);
  if (isNumber && Math.abs(time) <= LATEST_TIME && (delayMs ?? 0) >= 0) return Math.ceil(time);
  throw invalid(name, "delayMs must be a number of 0 or more, and at a valid Date");
}

function assertKey(name: string, key: unknown): void {
  if (typeof key !== "string" || !/^[^\0\p{Cs}]{1,1024}$/u.test(key))
    throw invalid(name, "a key must be text of 1 to 1,024 characters");
}

function invalid(name: string, problem: string): FlingError {
  return new FlingError("TASK_INVALID", `Task "${name}": ${problem}.`);
}

// Built on demand, so that an app without tasks does not pay for it.
function argumentsSchema(): $ZodType {
  const rule = <T>(expected: string, holds: (value: T) => unknown) =>
    z.custom((value) => holds(value as T), `expected ${expected}`);
  const aFunction = rule("a function", (value) => typeof value === "function");
  const upTo = (most: number) =>
    z.optional(
      rule(`a whole number from 1 to ${most}`, (n: number) => {
        return Number.isInteger(n) && n > 0 && n <= most;
      }),
    );
  return z.object({
    name: rule("1 to 100 characters without spaces", (name) => {
      return typeof name === "string" && /^[^\s\p{Cc}\p{Cs}]{1,100}$/u.test(name);
    }),
    schema: rule("a zod schema", isSchema),
    handler: aFunction,
    options: z.strictObject(
      {
        attempts: upTo(1_000_000),
        backoffMs: z.optional(aFunction),
        timeoutMs: upTo(LONGEST_TIMEOUT_MS),
        concurrency: upTo(1000),
      },
      "expected an object with only attempts, backoffMs, timeoutMs and concurrency",
    ),
  });
}

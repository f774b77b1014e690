import { FlingError, messageOf } from "../../core/errors.js";
import { runInBackground } from "../../core/runtime/background.js";
import { logFailure } from "../../core/runtime/failures.js";
import {
  featureQueueBinding,
  type NodeFeature,
  type StartContext,
  type Stop,
} from "../../core/runtime/features.js";
import { withPlatform } from "../../core/runtime/host.js";
import { runInScope } from "../../core/runtime/scope.js";
import { atMost, nextTurn } from "../../core/runtime/sleep.js";
import { kinds, localRunners, type Outcome, QUEUE_PREFIX } from "./registry.js";
import { Runner } from "./runner.js";
import { newId } from "./table.js";

/** How soon a row of another process is noticed. */
const POLL_MS = 1000;
/** Short of the server's own grace, so that an attempt which is cut off can still be recorded. */
const GRACE_MS = { dev: 500, start: 25_000 };
/** Every minute, in words that cron's triggers never have, so that it gets invocations of its own. */
const SWEEP = "0-59 * * * *";

/** One attempt at a task. */
export interface TaskRun {
  readonly id: string;
  readonly name: string;
  readonly attempt: number;
  /** After `"failed"` there is no further attempt. */
  readonly status: "success" | "retrying" | "failed";
  readonly error: string | null;
}

/** What tasks add to the test kit's app. */
export interface TaskTestMethods {
  /** Runs the tasks that are due at `time`, by default now, but not those that they enqueue. The clock does not move. */
  runDueTasks(time?: Date | number): Promise<TaskRun[]>;
}

export const tasksFeature: NodeFeature = {
  name: "tasks",
  start,
  needs() {
    if ([...kinds.keys()].every((name) => name.startsWith(QUEUE_PREFIX))) return {};
    const settings = {
      producers: { binding: featureQueueBinding("tasks") },
      consumers: { max_batch_size: 100, max_batch_timeout: 0 },
    };
    const withoutIt = "Tasks will run by the sweep, within a minute of being due.";
    return { triggers: [SWEEP], queue: { usedBy: "task()", settings, withoutIt } };
  },
  drain: async () => (await runDueTasks()).length > 0,
  testMethods: { runDueTasks } satisfies TaskTestMethods,
};

export async function runDueTasks(when: Date | number = Date.now()): Promise<TaskRun[]> {
  const time = new Date(when).getTime();
  if (Number.isNaN(time)) {
    throw new FlingError("TASK_INVALID", `Tasks cannot run at "${when}", which is not a time.`, {
      next: "Give a Date, or milliseconds since 1970.",
    });
  }
  if (kinds.size === 0) return [];
  const outcomes: Outcome[] = [];
  await withPlatform(async ({ DB }) => {
    const onEnded = (ended: readonly Outcome[]): unknown => outcomes.push(...ended);
    const runner = new Runner(DB, { onEnded, at: { time, idLimit: newId() } });
    for (;;) {
      await runner.step();
      if (runner.hasUnrecorded || runner.isDue) continue;
      if (runner.running.length === 0) return;
      await Promise.race(runner.running);
    }
  });
  return outcomes
    .map(({ row: { id, name, attempts }, status, error = null }) => {
      return { id, name, attempt: attempts, status, error };
    })
    .sort((a, b) => (a.id === b.id ? 0 : a.id < b.id ? -1 : 1));
}

/** Every worker has a runner, and the database gives each row to one of them. */
async function start({ platform, mode }: StartContext): Promise<Stop> {
  if (kinds.size === 0) return () => {};
  let wake = (): void => {};
  let isStopping = false;
  let logged: string | undefined;
  const runner = new Runner(platform.DB, { onEnded: () => wake() });
  localRunners.set(platform, () => wake());

  /** Gives how long to wait before the next one. */
  const step = async (): Promise<number> => {
    try {
      await runner.step(isStopping ? 0 : undefined);
      if (runner.isDue && !isStopping) await runner.step();
      logged = undefined;
      return isStopping ? POLL_MS : Math.min(runner.nextDue - Date.now(), POLL_MS);
    } catch (error) {
      if (messageOf(error) !== logged)
        logFailure("Cannot run tasks", error, { source: "task" }, messageOf(error));
      logged = messageOf(error);
      return POLL_MS;
    }
  };

  const loop = async (): Promise<void> => {
    for (let isLast = false; !isLast; ) {
      const woken = new Promise<void>((resolve) => (wake = resolve));
      isLast = isStopping && runner.running.length === 0;
      const pauseMs = await step();
      if (!isLast && pauseMs > 0) await atMost(pauseMs, woken);
      // Requests get their turn, and tasks that end together are recorded together.
      await nextTurn();
    }
  };
  const ended = runInScope({ platform, context: { waitUntil: runInBackground } }, loop);

  return async () => {
    isStopping = true;
    wake();
    await atMost(GRACE_MS[mode], ended);
    runner.interrupt();
    await ended;
  };
}

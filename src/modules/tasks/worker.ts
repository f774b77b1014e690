// Runs tasks in one invocation of a Worker, which a message or the sweep has started.
import { withPlatform } from "../../core/runtime/host.js";
import { atMost } from "../../core/runtime/sleep.js";
import { queryCounter } from "../db/scope.js";
import { Runner } from "./runner.js";
import { LONGEST_DELAY_MS, sendMessage } from "./wake.js";

/** The free plan allows an invocation 50, its tasks' own included. */
const QUERIES = 45;
/** What a task is taken to need until one has ended. */
const GUESSED_QUERIES = 3;
/** After this it claims no more, so that what it has claimed can end within the invocation's time. */
const CLAIMING_MS = 60_000;
/** Tasks that end at nearly the same time are recorded together. */
const GATHER_MS = 50;
/** The next sweep sees to anything later. */
const SWEEP_HORIZON_MS = 120_000;

/** When the last message that this isolate sent with a delay arrives. */
let announced = 0;

export function runForMessage(): Promise<void> {
  return runInvocation(LONGEST_DELAY_MS);
}

export function sweep(): Promise<void> {
  return runInvocation(SWEEP_HORIZON_MS);
}

function runInvocation(horizonMs: number): Promise<void> {
  const used = { queries: 0 };
  return withPlatform(({ DB }) =>
    queryCounter.run(used, async () => {
      const began = Date.now();
      let [steps, ended, pauseMs, hasHandedOver] = [0, 0, 500, false];
      const runner = new Runner(DB, { onEnded: (outcomes) => (ended += outcomes.length) });
      const room = (): number => {
        if (Date.now() - began > CLAIMING_MS) return 0;
        // One more for each, since its end may be recorded by itself.
        const each = 1 + (ended > 0 ? (used.queries - steps) / ended : GUESSED_QUERIES);
        return Math.max(0, Math.floor((QUERIES - used.queries) / each) - runner.running.length);
      };

      try {
        for (;;) {
          await runner.step(room());
          steps++;
          if (runner.hasUnrecorded || (runner.isDue && room() > 0)) continue;
          if (runner.running.length === 0) break;
          if (runner.isDue && !hasHandedOver) await sendMessage(0);
          hasHandedOver ||= runner.isDue;
          // Cloudflare may hold new messages back while this invocation lasts, so it looks for itself.
          const first = Promise.race(runner.running);
          pauseMs *= 2;
          await (room() > 0 ? atMost(pauseMs, first) : first);
          await atMost(GATHER_MS, Promise.all(runner.running));
        }
      } catch (error) {
        // Ending now would cut off the handlers that are still running.
        await Promise.all(runner.running);
        await runner.step(0).catch(() => {});
        throw error;
      }
      await announce(runner.nextDue, horizonMs);
    }),
  );
}

async function announce(dueAt: number, horizonMs: number): Promise<void> {
  const delayMs = dueAt - Date.now();
  if (delayMs > horizonMs || (delayMs > 0 && dueAt === announced)) return;
  announced = dueAt;
  await sendMessage(delayMs);
}

import { withPlatform } from "../../core/runtime/host.js";
import type { Call, Executor, OnWritten } from "./executor.js";
import { runAlone, runTogether } from "./run.js";
import { runInteractively } from "./transactions/interactive.js";
import { runOptimistically } from "./transactions/optimistic.js";

/** The executor outside any transaction. */
export function directExecutor(onWritten?: OnWritten): Executor {
  const committed = async (calls: readonly Call[]): Promise<void> => {
    const tables = onWritten ? calls.flatMap((call) => call.writtenTables ?? []) : [];
    if (tables.length > 0) await onWritten?.([...new Set(tables)]);
  };
  return {
    one: runAlone,
    async many(calls) {
      const outcomes = await runTogether(calls);
      await committed(calls);
      return outcomes;
    },
    transaction: (work) =>
      withPlatform(async ({ target, transaction }) => {
        // Node could always be interactive, but then code would pass there and fail on D1.
        const { value, writes } = await (target === "node" && transaction
          ? runInteractively(transaction, work)
          : runOptimistically(work));
        await committed(writes);
        return value;
      }),
  };
}

import type { Platform } from "../../../core/platform.js";
import { captureContext, currentScope, runInScope } from "../../../core/runtime/scope.js";
import type { Call, Executor } from "../executor.js";
import { runAlone, runTogether } from "../run.js";
import { transactionEnded } from "./errors.js";
import type { Committed } from "./optimistic.js";

type Begin = NonNullable<Platform["transaction"]>;

/** A real transaction. Queries on `db` and on the ORM join it too, since they share its scope. */
export async function runInteractively<T>(
  begin: Begin,
  work: (tx: Executor) => Promise<T>,
): Promise<Committed<T>> {
  const writes: Call[] = [];
  const transaction = currentScope().transaction ?? {};

  const open = <R>(body: (tx: Executor) => Promise<R>): Promise<R> =>
    begin(() =>
      runInScope({ transaction }, async () => {
        let isOpen = true;
        const reenter = captureContext();
        // Called from elsewhere, such as an event listener, `tx` would wait for its own end.
        const inside = async <V>(calls: readonly Call[], run: () => Promise<V>): Promise<V> => {
          if (!isOpen) throw transactionEnded();
          for (const call of calls) if (call.writtenTables) writes.push(call);
          return currentScope().transaction === transaction ? run() : reenter(run);
        };
        try {
          return await body({
            one: (call) => inside([call], () => runAlone(call)),
            many: (calls) => inside(calls, () => runTogether(calls)),
            transaction: (nested) => inside([], () => open(nested)),
          });
        } finally {
          isOpen = false;
        }
      }),
    );

  return { value: await open(work), writes };
}

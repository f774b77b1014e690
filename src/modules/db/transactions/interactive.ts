import type { Platform } from "../../../core/platform.js";
import { captureContext, currentScope, runInScope } from "../../../core/runtime/scope.js";
import { delegatingRunner, type QueryRunner } from "../driver.js";
import { transactionEnded } from "./errors.js";
import { type Begin, transactionHandle } from "./fling-database.js";

/** Real transactions. Queries on `db` and on the ORM join them too, since they share the scope. */
export function interactively(
  begin: NonNullable<Platform["transaction"]>,
  runner: QueryRunner,
): Begin {
  const transaction = currentScope().transaction ?? {};
  const open: Begin = (work) =>
    begin(() =>
      runInScope({ transaction }, async () => {
        let isOpen = true;
        const reenter = captureContext();
        // Called from elsewhere, such as an event listener, `tx` would wait for its own end.
        const inside = async <T>(run: () => Promise<T>): Promise<T> => {
          if (!isOpen) throw transactionEnded();
          return currentScope().transaction === transaction ? run() : reenter(run);
        };
        const tx = transactionHandle(
          delegatingRunner((call) => inside(() => call(runner))),
          (nested) => inside(() => open(nested)),
        );
        try {
          return await work(tx);
        } finally {
          isOpen = false;
        }
      }),
    );
  return open;
}

import type { Platform } from "../../../core/platform.js";
import { currentScope, runInScope } from "../../../core/runtime/scope.js";
import { delegatingRunner, type QueryRunner } from "../driver.js";
import { transactionEnded } from "./errors.js";
import { type Begin, transactionHandle } from "./fling-database.js";

/** Real transactions. Queries on `db` and on the ORM join them too, since they share the scope. */
export function interactively(
  begin: NonNullable<Platform["transaction"]>,
  runner: QueryRunner,
): Begin {
  const open: Begin = (work) =>
    begin(async () => {
      const { transaction } = currentScope();
      let isOpen = true;
      // Called from elsewhere, such as an event listener, `tx` would wait for its own end.
      const inside = <T>(run: () => Promise<T>): Promise<T> => {
        if (!isOpen) return Promise.reject(transactionEnded());
        return currentScope().transaction === transaction
          ? run()
          : runInScope({ transaction }, run);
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
    });
  return open;
}

import type { Platform } from "../../../core/platform.js";
import { delegatingRunner, type QueryRunner } from "../driver.js";
import { openTransaction } from "../scope.js";
import { transactionEnded } from "./errors.js";
import { type Begin, transactionHandle } from "./fling-database.js";

/** Real transactions. Queries on `db` and on the ORM join them too, since they share the scope. */
export function interactively(
  begin: NonNullable<Platform["transaction"]>,
  runner: QueryRunner,
): Begin {
  const open: Begin = (work) =>
    begin(async () => {
      const transaction = openTransaction.get();
      let isOpen = true;
      // Called from elsewhere, such as an event listener, `tx` would wait for its own end.
      const inside = <T>(run: () => Promise<T>): Promise<T> => {
        if (!isOpen) return Promise.reject(transactionEnded());
        return openTransaction.get() === transaction
          ? run()
          : openTransaction.run(transaction, run);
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

import { isWarningInDev, warnInDev } from "../../../core/runtime/log.js";
import { realNow } from "../../../core/runtime/sleep.js";
import { delegatingRunner, type QueryRunner } from "../driver.js";

const LONG_MS = 100;

/** Adds up the time in which a callback has no query under way, and warns at its end if that is long. */
export interface IdleWatch {
  around(runner: QueryRunner): QueryRunner;
  end(): void;
}

/** Starts a watch, if this is `fling dev`. */
export function watchIdling(): IdleWatch | undefined {
  if (!isWarningInDev()) return undefined;
  let firstSql: string | undefined;
  let running = 0;
  let idleMs = 0;
  let since = realNow();
  const count = (change: number): void => {
    if (running === 0) idleMs += realNow() - since;
    since = realNow();
    running += change;
  };

  return {
    around: (runner) =>
      delegatingRunner((call, queries) => {
        firstSql ??= queries[0]?.statement.slice(0, 200);
        count(1);
        return call(runner).finally(() => count(-1));
      }),
    end() {
      count(0);
      if (idleMs <= LONG_MS) return;
      warnInDev(
        `A transaction's callback spent over ${LONG_MS} ms on something other than the database. Under \`fling start\` it would hold up all other writes meanwhile, so do that work before or after the transaction.\n  Its first statement: ${firstSql ?? "none"}`,
      );
    },
  };
}

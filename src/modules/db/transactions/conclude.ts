import { messageOf } from "../../../core/errors.js";
import { foldName } from "../../../core/sql/ddl.js";
import type { Attempt } from "./attempt.js";
import { CONFLICT, isSqlFailure } from "./errors.js";
import type { Branch } from "./history.js";
import type { Lease } from "./lease.js";
import { refusePartialFailures } from "./refusals.js";
import { Stale } from "./rehearser.js";
import { send, targetOf } from "./statements.js";
import { replay, Write, writesOf } from "./steps.js";

/**
 * Checks that all which the callback saw holds at one moment, and commits its writes if it returned.
 * A callback that threw is checked too: it may have thrown because its reads did not fit together.
 * On a failure, the attempt gets its ending.
 */
export async function conclude(
  attempt: Attempt,
  lease: Lease,
  { hasReturned, elapsedMs }: { hasReturned: boolean; elapsedMs: number },
): Promise<void> {
  const { history, runner } = attempt;
  attempt.rehearser.liftLimit();
  try {
    if (hasReturned) await refusePartialFailures(runner, history.branches);
    const commits = hasReturned && history.hasWrites;
    const checks = commits ? history.branches : history.allBranches;
    // Each branch takes a batch of its own, and no other transaction may commit between them.
    const needsLease = history.dependsOnBranches && checks.length + Number(commits) > 1;
    if (needsLease) await lease.take(elapsedMs);
    for (const branch of checks) await check(attempt, branch);
    if (commits) await commit(attempt, lease, needsLease);
  } catch (error) {
    attempt.interrupt(CONFLICT.caused(error) ? new Stale() : error);
  }
}

async function check(attempt: Attempt, { steps: own, failure }: Branch): Promise<void> {
  const steps = [...attempt.history.reads, ...own];
  if (own.length === 0) return void (await send(attempt.runner, replay(steps)));
  if (failure === undefined) return attempt.verify(steps);
  const found = await attempt.rehearser
    .verify(steps)
    .catch((error: unknown) => (isSqlFailure(error) ? messageOf(error) : Promise.reject(error)));
  if (found === failure) return;
  if (found !== undefined) await attempt.verify(steps.slice(0, -1));
  throw new Stale();
}

/** Only a failure that SQLite reported leads to a retry. After any other, the batch may have been applied. */
async function commit(attempt: Attempt, lease: Lease, needsLease: boolean): Promise<void> {
  const steps = attempt.history.all;
  const parts = steps.map((step) => step.replay());
  const tables = writesOf(steps).map(({ written }) => foldName(targetOf(written)?.name ?? ""));
  const options = { tables: [...new Set(tables)], isNeeded: needsLease };
  const results = await lease.commit(parts.flat(), options).catch(async (error: unknown) => {
    throw CONFLICT.caused(error) ? error : await attempt.traceFailure(steps, error);
  });
  let start = 0;
  for (const [at, step] of steps.entries()) {
    if (step instanceof Write) step.committed = results[start + step.offset]?.meta;
    start += parts[at]?.length ?? 0;
  }
}

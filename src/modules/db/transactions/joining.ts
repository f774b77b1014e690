// Code inside a transaction's callback is part of that transaction, whichever handle it queries
// through. This holds alike for SQLite's own transactions and for rehearsed ones.
import { scopePart } from "../../../core/runtime/scope.js";
import { Database } from "../database.js";
import { delegatingRunner, mayWrite, type QueryRunner } from "../driver.js";
import type { Identify } from "../statement.js";
import { leftOver, otherDatabase } from "./errors.js";
import { type Begin, type FlingDatabase, transactionHandle } from "./fling-database.js";
import { type IdleWatch, watchIdling } from "./idle-watch.js";

/** The callback of a transaction that the code is inside, or was started from. */
const currentCallback = scopePart<Callback>("db.callback");

type Work<T> = (tx: FlingDatabase) => Promise<T>;

const always = (): boolean => true;

/** How a database runs transactions. */
export interface Engine {
  readonly database: object;
  readonly begin: Begin;
  readonly mayRunAgain: boolean;
}

/** One run of a transaction's callback. */
interface Run {
  readonly engine: Engine;
  /** The callback in which the transaction began, which is on another database or has ended. */
  readonly outer: Callback | undefined;
  /** What to do once the transaction has ended. */
  readonly afterwards: Set<() => Promise<void>>;
  readonly watch: IdleWatch | undefined;
  /** Unknown until the transaction ends or runs its callback again. */
  isCommitted: boolean | undefined;
  /** Called when that is known. */
  readonly waiting: (() => void)[];
}

/** A run's own callback, or that of a transaction nested in it. */
interface Callback {
  readonly run: Run;
  readonly parent: Callback | undefined;
  /** The engine's `tx` for it. */
  readonly tx: FlingDatabase;
  readonly runner: QueryRunner;
  isOpen: boolean;
  hasThrown: boolean;
}

/** Runs a transaction that is not inside another on its database. */
export async function runTransaction<T>(engine: Engine, work: Work<T>): Promise<T> {
  const outer = currentCallback.get();
  const afterwards: Run["afterwards"] = new Set();
  let run: Run | undefined;
  let isCommitted = false;
  try {
    const value = await engine.begin((tx) => {
      if (run) settle(run, false);
      const watch = watchIdling();
      run = { engine, outer, afterwards, watch, isCommitted: undefined, waiting: [] };
      const result = runCallback(run, undefined, tx, work);
      return watch ? result.finally(() => watch.end()) : result;
    });
    isCommitted = true;
    return value;
  } finally {
    if (run) settle(run, isCommitted);
    for (const each of afterwards) await each();
  }
}

/** The same queries, but as part of the caller's transaction on that database, if it is in one. */
export function joiningQueries(identify: Identify, outside: QueryRunner): QueryRunner {
  return delegatingRunner((call, queries) => {
    if (!currentCallback.get()) return call(outside);
    const writes = (): boolean => queries.some(mayWrite);
    return join(identify, writes, (callback) => call(callback?.runner ?? outside));
  });
}

/** The same transactions, but nested in the caller's own on that database, if it is in one. */
export function joiningTransactions(identify: Identify, outside: Begin): Begin {
  return (work) =>
    join(identify, always, (callback) => (callback ? nest(callback, work) : outside(work)));
}

export function isInTransaction(): boolean {
  return outermostRun() !== undefined;
}

/** Whether the caller is inside an open transaction on any database but this one. */
export function isInTransactionOnOther(database: object): boolean {
  for (let callback = currentCallback.get(); callback; callback = callback.run.outer) {
    if (nearestOpen(callback) && callback.run.engine.database !== database) return true;
  }
  return false;
}

/** Does `work` once the caller's transaction has ended either way, or now if there is none. */
export async function afterTransaction(work: () => Promise<void>): Promise<void> {
  const run = outermostRun();
  if (run) run.afterwards.add(work);
  else await work();
}

/** Calls `use` with the open callback on this database that the caller is in, or with nothing. */
async function join<T>(
  identify: Identify,
  writes: () => boolean,
  use: (callback?: Callback) => Promise<T>,
): Promise<T> {
  for (let callback = currentCallback.get(); callback; callback = callback.run.outer) {
    const { run } = callback;
    const open = nearestOpen(callback);
    if (isLeftByThrow(callback) && writes()) throw leftOver();
    if (open && run.engine.database === identify()) return use(open);
    if (open && run.engine.mayRunAgain && writes()) throw otherDatabase();
    if (open) continue;
    // Work that outlives its callback comes after the transaction, and may write only if that committed.
    if (run.isCommitted === undefined)
      await new Promise<void>((resume) => run.waiting.push(resume));
    if (!run.isCommitted && writes()) throw leftOver();
  }
  return use();
}

function nest<T>(parent: Callback, work: Work<T>): Promise<T> {
  return parent.tx.transaction((tx) => runCallback(parent.run, parent, tx, work));
}

async function runCallback<T>(
  run: Run,
  parent: Callback | undefined,
  tx: FlingDatabase,
  work: Work<T>,
): Promise<T> {
  const driver = Database.driverOf(tx);
  const runner = run.watch?.around(driver) ?? driver;
  const callback: Callback = { run, parent, tx, runner, isOpen: true, hasThrown: false };
  const handle = transactionHandle(
    delegatingRunner(async (call, queries) =>
      call(innermost(callback, () => queries.some(mayWrite)).runner),
    ),
    async (nested) => nest(innermost(callback, always), nested),
    () => run.engine.database,
  );
  try {
    // Awaited inside the scope, since a query that Drizzle has built runs only when it is awaited.
    return await currentCallback.run(callback, async () => await work(handle));
  } catch (error) {
    callback.hasThrown = true;
    throw error;
  } finally {
    callback.isOpen = false;
  }
}

/** Used from within a nested transaction, an outer `tx` joins the nested one. */
function innermost(own: Callback, writes: () => boolean): Callback {
  const current = currentCallback.get();
  if (current?.run === own.run && isLeftByThrow(current) && writes()) throw leftOver();
  const open = nearestOpen(current);
  for (let callback = open; open && callback; callback = callback.parent) {
    if (callback === own) return open;
  }
  return own;
}

function nearestOpen(callback: Callback | undefined): Callback | undefined {
  return !callback || callback.isOpen ? callback : nearestOpen(callback.parent);
}

/** Whether this callback has ended, and it or another that has ended around it threw. */
function isLeftByThrow(callback: Callback | undefined): boolean {
  if (!callback || callback.isOpen) return false;
  return callback.hasThrown || isLeftByThrow(callback.parent);
}

/** Among the transactions around the caller that have not ended. */
function outermostRun(): Run | undefined {
  let found: Run | undefined;
  for (let callback = currentCallback.get(); callback; callback = callback.run.outer) {
    if (callback.run.isCommitted === undefined) found = callback.run;
  }
  return found;
}

function settle(run: Run, isCommitted: boolean): void {
  run.isCommitted = isCommitted;
  for (const resume of run.waiting) resume();
}

/** Runs `work` so that its queries join no transaction's callback. */
export function outsideCallbacks<T>(work: () => T): T {
  return currentCallback.run(undefined, work);
}

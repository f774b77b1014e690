import type { FlingDatabase } from "../db/transactions/fling-database.js";
import { afterTransaction, isInTransaction } from "../db/transactions/joining.js";
import { type Call, type Outcome, runAlone, runTogether } from "./run.js";

/** Where an ORM's calls go: straight to the database, or into a transaction. */
export interface Executor {
  one(call: Call): Promise<Outcome>;
  /** Runs the calls atomically. */
  many(calls: readonly Call[]): Promise<Outcome[]>;
  transaction<T>(work: (inner: Executor) => Promise<T>): Promise<T>;
}

/** Told which tables a batch or a transaction wrote, once it has committed. */
type OnWritten = (tables: string[]) => Promise<void>;

/** An ORM's own executor, as opposed to that of a `tx`. */
export function directExecutor(db: FlingDatabase, onWritten?: OnWritten): Executor {
  /** Tells the cache what was written, once it is committed. */
  const reporting = async <T>(run: (executor: Executor) => Promise<T>): Promise<T> => {
    const written = new Set<string>();
    const value = await run(executorOver(db, written));
    if (onWritten && written.size > 0) await afterTransaction(() => onWritten([...written]));
    return value;
  };
  return {
    one: (call) =>
      onWritten && isInTransaction()
        ? reporting((executor) => executor.one(call))
        : runAlone(db, call),
    many: (calls) => reporting((executor) => executor.many(calls)),
    transaction: (work) => reporting((executor) => executor.transaction(work)),
  };
}

function executorOver(database: FlingDatabase, written: Set<string>): Executor {
  const noted = (call: Call): Call => {
    for (const table of call.writtenTables ?? []) written.add(table);
    return call;
  };
  return {
    one: (call) => runAlone(database, noted(call)),
    many: (calls) => runTogether(database, calls.map(noted)),
    transaction: (work) => database.transaction((tx) => work(executorOver(tx, written))),
  };
}

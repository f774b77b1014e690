import type { D1Database } from "../../../core/bindings/d1.js";
import { messageOf } from "../../../core/errors.js";
import type { DrizzleNotes } from "../../../core/runtime/host.js";
import type { Schema } from "../plan/schema.js";
import type { ScriptStatement } from "../script.js";

/** What a migration is judged by, beside the database. */
export interface Surroundings {
  /** The database's name. */
  readonly db?: string;
  /** The statements of the migrations that are pending after it, which may finish its work. */
  later(): readonly ScriptStatement[];
  /** Whether one of those is a function, which may do anything. */
  readonly hasLaterFunction: boolean;
}

/** What a migration does: its statements, and the schema on either side of them. */
export interface Change extends Surroundings {
  readonly script: readonly ScriptStatement[];
  readonly before: Schema;
  readonly after: Schema;
  readonly notes?: DrizzleNotes;
}

/** Asks about the database as it was before the migration. */
export type Ask = (query: string) => Promise<number[] | undefined>;

/** Gives a query's one row, or nothing if SQLite cannot run it, as with a view that is broken. */
export function askIn(database: D1Database): Ask {
  return (query) =>
    database
      .prepare(query)
      .raw<number[]>()
      .then(
        ([row]) => row ?? [],
        (error: unknown) =>
          /SQLITE_ERROR/.test(messageOf(error)) ? undefined : Promise.reject(error),
      );
}

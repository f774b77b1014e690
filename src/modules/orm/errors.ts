import type { Column } from "drizzle-orm";
import { FlingError, messageOf } from "../../core/errors.js";
import { warnInDev } from "../../core/runtime/log.js";
import type { InvalidRequest } from "../http/invalid-request.js";
import { hidden, ORIGINAL_NAME } from "./drizzle/entities.js";

export function emptyWhere(verb: "update" | "delete" | "upsert", table: string): FlingError {
  const clause = verb === "upsert" ? "setWhere" : "where()";
  return new FlingError(
    "WHERE_EMPTY",
    `${clause} was given no condition, so this ${verb} could hit any row of "${table}".`,
    { next: `Check the condition first, or leave out ${clause} if every row is meant.` },
  );
}

export function replacedCondition(method: "where" | "having", table = "a subquery"): FlingError {
  return new FlingError(
    "WHERE_REPLACED",
    `A second ${method}() on "${table}" would drop the first condition.`,
    { next: `Join the conditions with and(), in one ${method}().` },
  );
}

export function ambiguousField(source: string, column: string): FlingError {
  return new FlingError(
    "FIELD_AMBIGUOUS",
    `"${source}" selects "${column}" from two aliases of one table, and both fields would read the first.`,
    { next: "Give one of them a name of its own, with sql and .as()." },
  );
}

export function ambiguousViewField(view: string, field: string): FlingError {
  return new FlingError(
    "FIELD_AMBIGUOUS",
    `Drizzle cannot tell the field "${field}" of "${view}" from that of its alias, so both would read the nearer one.`,
    { next: 'In place of alias(view, "name"), write orm.select().from(view).as("name").' },
  );
}

export function ungroupedUnion(): FlingError {
  return new FlingError(
    "UNION_UNGROUPED",
    "Drizzle reads a.except(b.unionAll(c)) from left to right, which adds the rows of c.",
    { next: "Write a.except(b).except(c) to remove them, or a.except(b).unionAll(c) to add them." },
  );
}

export function filteredUnion(method: "where" | "having"): FlingError {
  return new FlingError(
    "UNION_UNGROUPED",
    `${method}() after a union, an intersect or an except would filter only its first select.`,
    { next: 'Filter each side, or select from the whole with .as("name") and filter that.' },
  );
}

/** The arguments are labels, such as `"notes"."id"`. */
export function mismatchedFormats(one: string, other: string): FlingError {
  return new FlingError(
    "COLUMNS_MISMATCHED",
    `The query would take a value of ${other} for one of ${one}, which is stored in another form.`,
    { next: "Convert one to the other's form in sql, and give that .mapWith(theOtherColumn)." },
  );
}

export function otherDatabase(what: string): FlingError {
  return new FlingError("DATABASE_MISMATCHED", `${what} was not built on this database's ORM.`, {
    next: "Build it on the ORM that runs it. To read another database, await that query first.",
  });
}

export function notAQuery(): FlingError {
  return new FlingError(
    "INVALID_BATCH",
    "batch() was given something that is not a query of createOrm's.",
    {
      next: "Pass selects, inserts, updates and deletes of this ORM, without awaiting them.",
    },
  );
}

export function roundedInteger(label: string): FlingError {
  return new FlingError(
    "VALUE_UNREADABLE",
    `${label} holds an integer past 2^53, which a JavaScript number would round.`,
    {
      next: 'Declare the column as numeric({ mode: "bigint" }). Give an expression .mapWith(BigInt), or .mapWith(aRealColumn) if it gives reals.',
    },
  );
}

export function unreadableValue(label: string, cause?: unknown): FlingError {
  return new FlingError("VALUE_UNREADABLE", `${label} holds a value that its type cannot read.`, {
    next: "Find the row with `fling db sql` and correct it, or change the type in the schema.",
    cause,
  });
}

/** For a refusal that SQL could not make in time, such as that of a custom type's `fromDriver`. */
export function afterWrite(error: unknown): unknown {
  if (!(error instanceof FlingError) || error.code !== "VALUE_UNREADABLE") return error;
  const problem = `The write was made, but its result cannot be read. ${error.message}`;
  return new FlingError("RESULT_UNREADABLE", problem, {
    next: "Do not repeat the write. Inside transaction(), this error rolls it back.",
    cause: error.cause,
  });
}

/** `what` describes the value and never quotes it. */
export function unbindableValue(position: number, what: string): FlingError {
  return new FlingError(
    "VALUE_UNSUPPORTED",
    `Parameter ${position} of the query cannot be ${what}.`,
    {
      next: "Pass text, a number or bytes, or have a column convert it: sql.param(value, column).",
    },
  );
}

export function missingOperand(): FlingError {
  return new FlingError("VALUE_UNSUPPORTED", "A value in a sql`…` template is undefined.", {
    next: "Check the value before the query. For no value, pass null.",
  });
}

interface Refusal {
  readonly code: string;
  readonly problem: string;
  readonly next: string;
}

/** Input that usually comes from a request. Uncaught in a route, it answers 400. */
class RefusedInput extends FlingError {
  readonly #reply: InvalidRequest;

  constructor({ code, problem, next }: Refusal, reply: InvalidRequest, cause?: unknown) {
    super(code, problem, { next, cause });
    this.#reply = reply;
  }

  /** Hono's convention for an error that knows its own answer. */
  getResponse(): Response {
    // A 400 is not logged, and the fault may be the app's own.
    warnInDev(this.message);
    return Response.json(this.#reply, { status: 400 });
  }
}

export function emptyUpdate(table: string): FlingError {
  return new RefusedInput(
    {
      code: "UPDATE_EMPTY",
      problem: `No values to set in "${table}".`,
      next: "Give set() at least one of the table's columns, or skip the update.",
    },
    { error: "Nothing to update", fields: [] },
  );
}

/** `what` describes the value and never quotes it. */
export function invalidValue(column: Column, what: string, cause?: unknown): FlingError {
  return new RefusedInput(
    {
      code: "VALUE_INVALID",
      problem: `The column ${labelOf(column)} cannot take ${what}.`,
      next: "Check the value before the query. For no value, pass null.",
    },
    notAllowed(column.name),
    cause,
  );
}

export function inexactNumber(column: Column): FlingError {
  return new RefusedInput(
    {
      code: "VALUE_INVALID",
      problem: `The column ${labelOf(column)} cannot take a number with more digits than JavaScript keeps.`,
      next: 'Declare it as numeric({ mode: "bigint" }) for integers of 64 bits, or as text().',
    },
    notAllowed(column.name),
  );
}

export function mistypedValue(column: Column, type: string): FlingError {
  return new RefusedInput(
    {
      code: "VALUE_MISTYPED",
      problem: `The column ${labelOf(column)} was given a ${type}, which is not the type that it stores.`,
      next: "Convert the value to the column's type first.",
    },
    notAllowed(column.name),
  );
}

export function misspeltKey(table: string, given: string, key: string): FlingError {
  return new RefusedInput(
    {
      code: "KEY_MISSPELT",
      problem: `"${table}" has no key "${given}", so the query would ignore it.`,
      next: `Write "${key}", as the schema does.`,
    },
    notAllowed(given),
  );
}

export function invalidRowCount(clause: "limit" | "offset"): FlingError {
  return new RefusedInput(
    {
      code: "LIMIT_INVALID",
      problem: `The query's ${clause} is not a whole number of 0 or more.`,
      next: `Check the number first, or leave the ${clause} out.`,
    },
    notAllowed(clause),
  );
}

/** A column as an error names it, whatever alias it was read through. */
export function labelOf({ table, name }: Column): string {
  return `"${hidden(table, ORIGINAL_NAME)}"."${name}"`;
}

function notAllowed(field: string): InvalidRequest {
  const error = "A value is not allowed";
  return { error, fields: [{ field, message: error }] };
}

const MISSING_COLUMN = /no such column|has no column named/;
const LIKELY_CAUSE =
  "If the schema has this column, a migration may be missing (npx drizzle-kit generate), `casing` may differ between createOrm and drizzle.config.ts, or its table may not be part of the query.";

/** The database's reason for a failure, with the likely cause of a missing column. */
export function explain(failure: unknown): string {
  const reason = messageOf(failure);
  const needsCause = MISSING_COLUMN.test(reason) && !reason.includes(LIKELY_CAUSE);
  return needsCause ? `${reason}\n${LIKELY_CAUSE}` : reason;
}

import { FlingError, messageOf } from "../../core/errors.js";
import { warnInDev } from "../../core/runtime/dev-warnings.js";
import type { InvalidRequest } from "../http/invalid-request.js";

export function emptyWhere(verb: "update" | "delete", table: string): FlingError {
  return new FlingError(
    "WHERE_EMPTY",
    `where() was given no condition, so this ${verb} would hit every row of "${table}".`,
    { next: "Check the condition first, or leave out where() if every row is meant." },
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
export function invalidValue(
  table: string,
  column: string,
  what: string,
  cause?: unknown,
): FlingError {
  return new RefusedInput(
    {
      code: "VALUE_INVALID",
      problem: `The column "${table}"."${column}" cannot take ${what}.`,
      next: "Check the value before the query. For no value, pass null.",
    },
    notAllowed(column),
    cause,
  );
}

export function mistypedValue(table: string, column: string, type: string): FlingError {
  return new RefusedInput(
    {
      code: "VALUE_MISTYPED",
      problem: `The column "${table}"."${column}" was given a ${type}, which would not read back as the schema says.`,
      next: "Convert the value to the column's type first.",
    },
    notAllowed(column),
  );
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

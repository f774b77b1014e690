import { FlingError, messageOf } from "../../core/errors.js";
import { warnInDev } from "../../core/runtime/dev-warnings.js";
import type { InvalidRequest } from "../http/invalid-request.js";

/** Code that runs, but almost surely does not do what was meant. */
export interface Slip {
  readonly code: string;
  readonly problem: string;
  readonly next: string;
}

export type OnSlip = (slip: Slip) => void;

export const refuseSlip: OnSlip = ({ code, problem, next }) => {
  throw new FlingError(code, problem, { next });
};

export const warnOfSlip: OnSlip = ({ problem, next }) =>
  warnInDev(`${problem} ${next} createOrm(schema, { strict: true }) refuses such a query.`);

export function emptyWhere(verb: "update" | "delete", table: string): Slip {
  return {
    code: "WHERE_EMPTY",
    problem: `where() was given no condition, so this ${verb} hits every row of "${table}".`,
    next: "Check the condition first, or leave out where() if every row is meant.",
  };
}

export function replacedCondition(method: "where" | "having", table = "a subquery"): Slip {
  return {
    code: "WHERE_REPLACED",
    problem: `A second ${method}() on "${table}" drops the first condition.`,
    next: `Join the conditions with and(), in one ${method}().`,
  };
}

export function ambiguousField(source: string, column: string): Slip {
  return {
    code: "FIELD_AMBIGUOUS",
    problem: `"${source}" selects "${column}" from two aliases of one table, and both fields read the first.`,
    next: "Give one of them a name of its own, with sql and .as().",
  };
}

export function ambiguousViewField(view: string, field: string): Slip {
  return {
    code: "FIELD_AMBIGUOUS",
    problem: `Drizzle cannot tell the field "${field}" of "${view}" from that of its alias, so both read the nearer one.`,
    next: 'In place of alias(view, "name"), write orm.select().from(view).as("name").',
  };
}

export function mistypedValue(table: string, column: string, type: string): Slip {
  return {
    code: "VALUE_MISTYPED",
    problem: `The column "${table}"."${column}" was given a ${type}, which would not read back as the schema says.`,
    next: "Convert the value to the column's type first.",
  };
}

export const UNGROUPED_UNION: Slip = {
  code: "UNION_UNGROUPED",
  problem: "Drizzle reads a.except(b.unionAll(c)) from left to right, which adds the rows of c.",
  next: "Write a.except(b).except(c) to remove them, or a.except(b).unionAll(c) to add them.",
};

/** Input that usually comes from a request. Uncaught in a route, it answers 400. */
class RefusedInput extends FlingError {
  readonly #reply: InvalidRequest;

  constructor({ code, problem, next }: Slip, reply: InvalidRequest, cause?: unknown) {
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
  const error = "A value is not allowed";
  return new RefusedInput(
    {
      code: "VALUE_INVALID",
      problem: `The column "${table}"."${column}" cannot take ${what}.`,
      next: "Check the value before the query. For no value, pass null.",
    },
    { error, fields: [{ field: column, message: error }] },
    cause,
  );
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

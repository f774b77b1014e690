// SQLite compiles a view or a trigger only when a query uses it, so we send queries that use each.

import { foldName } from "../../../core/sql/ddl.js";
import { quoteName } from "../../../core/sql/quote.js";
import { namesIn } from "../../../core/sql/tables.js";
import { tokenize } from "../../../core/sql/tokenize.js";
import type { Schema } from "../plan/schema.js";
import type { Step } from "../plan/steps.js";
import { eventOf } from "../plan/trigger.js";
import type { Ask, Change } from "./change.js";
import { nameGivenBy } from "./fate.js";

/** A query that touches no row. */
export interface Probe {
  /** Such as "the view recent". */
  readonly what: string;
  readonly sql: string;
  /** Every folded name that it may reach, through views and triggers. */
  readonly names: ReadonlySet<string>;
}

/** It passes over what was broken before, and what a pending migration may yet mend. */
export async function checkCompiling(change: Change, ask: Ask): Promise<Step[]> {
  const { script, before, after, later, hasLaterFunction } = change;
  const changed = script.flatMap(({ action, subject }) =>
    "nameAt" in action && action.kind !== "create" ? [] : subject,
  );
  const old = probesOf(before);
  const steps: Step[] = [];
  for (const { what, sql, names } of probesOf(after)) {
    if (!changed.some((name) => names.has(name))) continue;
    const mayBeMended = later().some(({ action, subject }) =>
      action.kind === "drop"
        ? action.type !== "TABLE" && names.has(subject)
        : names.has(nameGivenBy(action) ?? ""),
    );
    if (mayBeMended) continue;
    const earlier = old.find((each) => each.what === what);
    if (earlier ? !(await ask(earlier.sql)) : hasLaterFunction) continue;
    const hint = `It would break ${what}. Drop what no longer fits, and create it again in this migration.`;
    steps.push({ sql, hint });
  }
  return steps;
}

export function probesOf(schema: Schema): Probe[] {
  const views = [...schema.views].map(([name, sql]) => ({ name, table: name, sql }));
  const bodies = [...views, ...schema.triggers()].map((each) => ({
    ...each,
    tokens: tokenize(each.sql),
  }));
  const reach = (table: string): Set<string> => {
    const names = new Set([foldName(table)]);
    for (const name of names) {
      for (const body of bodies)
        if (foldName(body.table) === name) for (const each of namesIn(body.tokens)) names.add(each);
    }
    return names;
  };

  const probes = new Map<string, Probe>();
  const add = (table: string, what: string, sql: string): unknown =>
    probes.has(what) || probes.set(what, { what, sql: `${sql} WHERE 0`, names: reach(table) });
  for (const { name } of views) add(name, `the view ${name}`, `SELECT 1 FROM ${quoteName(name)}`);
  for (const { table, tokens } of bodies.slice(views.length)) {
    const event = eventOf(tokens);
    const sql = idleWrite(schema, table, event);
    if (sql) add(table, `a trigger for ${event} on ${foldName(table)}`, sql);
  }
  return [...probes.values()];
}

function idleWrite(schema: Schema, table: string, event: string | undefined): string | undefined {
  const name = quoteName(table);
  const columns = [...(schema.table(table)?.columns?.values() ?? [])].flatMap((each) =>
    each.isGenerated ? [] : quoteName(each.name),
  );
  if (event === "DELETE") return `DELETE FROM ${name}`;
  if (event === "INSERT")
    return `INSERT INTO ${name} ${columns[0] ? `(${columns[0]}) SELECT NULL` : `SELECT * FROM ${name}`}`;
  // We do not know a view's columns.
  return columns[0] && `UPDATE ${name} SET ${columns.map((each) => `${each} = NULL`).join(", ")}`;
}

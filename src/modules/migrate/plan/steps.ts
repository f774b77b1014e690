// The SQL that a plan adds to a migration's own.

import { messageOf } from "../../../core/errors.js";
import { quoteName, quoteText } from "../../../core/sql/quote.js";
import type { TableShape } from "../../../core/sql/table-shape.js";
import { defineAbort } from "../../db/abort.js";
import type { ScriptStatement } from "../script.js";
import type { DeleteRule } from "./schema.js";
import type { Trigger } from "./trigger.js";

/** One statement of the batch that applies a migration. */
export interface Step {
  readonly sql: string;
  /** The migration's statement that it stands for, or serves. */
  readonly origin?: ScriptStatement;
  /** For a check of ours: what its failure means. */
  readonly hint?: string;
  /** For a query of ours: what to tell the user if it gives a row. */
  readonly notice?: string;
  /** The notice's only condition is that some tables have rows. */
  readonly needsRows?: true;
  /** The notice tells of data that is gone. */
  readonly isLoss?: boolean;
}

/** A step, or only its SQL. */
export type StepOrSql = Step | string;

/** An ON DELETE action to skip: the child table, and what the action would do to it. */
export type SkippedAction = [table: TableShape, event: "DELETE" | "UPDATE"];

/** Aborts a migration that would lose data. Its detail says why. */
export const UNSAFE = defineAbort("unsafe migration");

/** Why a step failed, if it was a check of ours. */
export function reasonFor(error: unknown, hint: string | undefined): string | undefined {
  const cause = messageOf(error).replace(/^D1_ERROR: |: SQLITE_\w+.*$/gs, "");
  return UNSAFE.detailOf(error) ?? (hint && `${hint} SQLite says: ${cause}.`);
}

/** Holds one number from one statement to the next. It exists only inside the batch. */
const SCRATCH = "_fling_migrating";

export const OPENING: readonly string[] = [
  "PRAGMA defer_foreign_keys = on",
  `CREATE TABLE ${SCRATCH} AS SELECT 0 AS noted`,
];

/** Checks what was put off. Switching deferral off then forgets the violations made in passing. */
export function closing(children: readonly TableShape[], hasRebuilt: boolean): string[] {
  const orphans = `'Rows of ' || "table" || ' would refer to rows of ' || parent || ' that do not exist. Delete or relink them earlier in the file.'`;
  const checks = children.map(
    ({ name }) => `SELECT ${firstViolation(name, UNSAFE.raise(orphans))}`,
  );
  // A rename makes SQLite check that every view and trigger still fits the tables.
  const recheck = [
    `ALTER TABLE ${SCRATCH} RENAME TO _fling_migrated`,
    "DROP TABLE _fling_migrated",
  ];
  return [
    ...checks,
    ...(hasRebuilt ? recheck : [`DROP TABLE ${SCRATCH}`]),
    "PRAGMA defer_foreign_keys = off",
  ];
}

/** An empty table is not looked at: SQLite would object to a faulty key, though no row is at risk. */
function firstViolation(table: string, value: string, condition = "1"): string {
  const violation = `SELECT ${value} FROM pragma_foreign_key_check(${quoteText(table)}) WHERE ${condition}`;
  return `CASE WHEN ${hasRows(table)} THEN (${violation}) END`;
}

export function hasRows(table: string): string {
  return `EXISTS (SELECT 1 FROM ${quoteName(table)})`;
}

export function notice(text: string, condition = "1"): Step {
  return { sql: `SELECT 1 WHERE ${condition}`, notice: text };
}

export function noticeIfRows(text: string, tables: readonly string[]): Step {
  return { ...notice(text, tables.map(hasRows).join(" AND ")), needsRows: true };
}

export function refuseWhen(condition: string, reason: string): string {
  return `SELECT ${UNSAFE.raise(quoteText(reason))} WHERE ${condition}`;
}

/**
 * Drops a table as if foreign keys were off, which on D1 they never are. Each ON DELETE action
 * meets a trigger that skips it, so no dependent row is touched, at any depth, and none is copied.
 * The count of changed rows proves it: were even one touched, the batch would abort.
 */
export function dropWithoutActions(
  drop: string,
  table: TableShape,
  children: readonly TableShape[],
): string[] {
  if (children.length === 0) return [drop];
  const skipped = children.flatMap((child): SkippedAction[] => [
    [child, "DELETE"],
    [child, "UPDATE"],
  ]);
  const proven = [
    // The 1 is this UPDATE's own change.
    `UPDATE ${SCRATCH} SET noted = total_changes() + 1 + (SELECT count(*) FROM ${quoteName(table.name)})`,
    drop,
    refuseWhen(
      `total_changes() > (SELECT noted FROM ${SCRATCH})`,
      `Dropping ${table.name} would change rows of other tables, through their triggers. Drop those triggers first, and create them again after.`,
    ),
  ];
  return withoutActions(proven, skipped);
}

export function withoutActions(
  statements: readonly string[],
  skipped: readonly SkippedAction[],
): string[] {
  return [
    ...skipped.map(
      ([{ name }, event], at) =>
        `CREATE TRIGGER _fling_skip_${at} BEFORE ${event} ON ${quoteName(name)} BEGIN SELECT RAISE(IGNORE); END`,
    ),
    ...statements,
    ...skipped.map((_, at) => `DROP TRIGGER IF EXISTS _fling_skip_${at}`),
  ];
}

/** Compares a table that was filled from a copy with our record of it, by count and by `columns`. */
export function checkRefill(
  table: string,
  record: string,
  columns: readonly string[],
  wasEmptied: boolean,
): string[] {
  const [now, before] = [quoteName(table), record].map((from) => `(SELECT count(*) FROM ${from})`);
  const select = `SELECT ${columns.map(quoteName).join(", ") || "1"} FROM`;
  const wayOut = `add DELETE FROM ${table} after making the copy.`;
  return [
    wasEmptied
      ? refuseWhen(
          `${now} < ${before} OR EXISTS (${select} ${record} EXCEPT ${select} ${quoteName(table)})`,
          `Rows of ${table} are deleted along with their parents, and not all of them are put back as they were. Copy and insert them all, or if the change is meant, ${wayOut}`,
        )
      : refuseWhen(
          `${now} > ${before}`,
          `${table} would get its rows twice: they were kept, since the file does not put their parents back. To mend that, ${wayOut}`,
        ),
    `DROP TABLE ${record}`,
  ];
}

/** For the children that have followed a table's rename, once it has been dropped. */
export function checkOrphaned(child: string, parent: string): StepOrSql[] {
  const isParent = (column: string): string => `${column} = ${quoteText(parent)} COLLATE NOCASE`;
  return [
    refuseWhen(
      firstViolation(child, "1", isParent("parent")),
      `${child} followed the rename to ${parent}, and would refer to a table that is gone. Create the new table under a temporary name, copy, drop the old one, then rename.`,
    ),
    notice(
      `${child} followed the rename to ${parent}, which is now gone. It takes no rows until a migration rebuilds it.`,
      `EXISTS (SELECT 1 FROM pragma_foreign_key_list(${quoteText(child)}) WHERE ${isParent("`table`")})`,
    ),
  ];
}

/** Runs a statement so that it fails if one of these ON DELETE rules touches a row. */
export function refusingActions(
  statement: string,
  rules: readonly DeleteRule[],
  reason: (child: string) => string,
): string[] {
  return [
    ...rules.map(({ child, rule }, at) => {
      const event = rule === "SET" ? "UPDATE" : "DELETE";
      return `CREATE TRIGGER _fling_stop_${at} BEFORE ${event} ON ${quoteName(child.name)} BEGIN ${refuseWhen("1", reason(child.name))}; END`;
    }),
    statement,
    ...rules.map((_, at) => `DROP TRIGGER _fling_stop_${at}`),
  ];
}

/** Starts the new table's AUTOINCREMENT where the old one's stands, so that no id comes back. */
export function carryCounter(old: TableShape, fresh: TableShape): StepOrSql[] {
  if (!old.hasAutoincrement || !fresh.hasAutoincrement) return [];
  const both = `name COLLATE NOCASE IN (${quoteText(old.name)}, ${quoteText(fresh.name)})`;
  return [
    `UPDATE ${SCRATCH} SET noted = (SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE ${both})`,
    notice(
      `kept the AUTOINCREMENT counter of ${old.name}, so that no deleted id comes back.`,
      `(SELECT noted FROM ${SCRATCH}) > (SELECT coalesce(max(_rowid_), 0) FROM ${quoteName(fresh.name)})`,
    ),
    `DELETE FROM sqlite_sequence WHERE name = ${quoteText(fresh.name)}`,
    `INSERT INTO sqlite_sequence SELECT ${quoteText(fresh.name)}, noted FROM ${SCRATCH}`,
  ];
}

/** Renames without SQLite's check of views and triggers, which name a table that is gone for now. */
export function renameUnchecked(rename: string): string[] {
  return ["PRAGMA legacy_alter_table = on", rename, RESTORE_SETTINGS];
}

/** The setting outlives a failed batch. */
export const RESTORE_SETTINGS = "PRAGMA legacy_alter_table = off";

/** Compares our copy of a trigger with SQLite's, whatever quotes each put round a new name. */
export function verifyTrigger({ name, sql, table }: Trigger): string[] {
  const bare = (text: string): string =>
    ['"', "`", "[", "]"].reduce((inner, quote) => `replace(${inner}, '${quote}', '')`, text);
  const differs = `NOT EXISTS (SELECT 1 FROM sqlite_master WHERE type = 'trigger' AND ${bare("sql")} = ${bare(quoteText(sql))})`;
  return [
    refuseWhen(
      `${differs} AND ${hasRows(table)}`,
      `The trigger ${name} cannot be carried through both a rename and a rebuild of ${table}. Make the rename a migration of its own, or drop and create the trigger in this one.`,
    ),
    // In SQLite's words for a broken trigger, so that a database with no rows goes on without it.
    refuseWhen(differs, `error in trigger ${name}: it cannot follow the rename.`),
  ];
}

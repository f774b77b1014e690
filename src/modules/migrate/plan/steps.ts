// The SQL that a plan adds to a migration's own.

import { quoteName, quoteText } from "../../../core/sql/quote.js";
import type { TableShape } from "../../../core/sql/table-shape.js";
import { defineAbort } from "../../db/abort.js";
import type { Trigger } from "./trigger.js";

/** Aborts a migration that would lose data. Its detail says why. */
export const UNSAFE = defineAbort("unsafe migration");

/** Holds one number from one statement to the next. It exists only inside the batch. */
const SCRATCH = "_fling_migrating";

export const OPENING: readonly string[] = [
  "PRAGMA defer_foreign_keys = on",
  `CREATE TABLE ${SCRATCH} AS SELECT 0 AS noted`,
];

/** Checks what was put off. Switching deferral off then forgets the violations made in passing. */
export function closing(hasRebuilt: boolean): string[] {
  const orphans = `'Rows of ' || "table" || ' would refer to rows of ' || parent || ' that do not exist.'`;
  // A rename makes SQLite check that every view and trigger still fits the tables.
  const recheck = [
    `ALTER TABLE ${SCRATCH} RENAME TO _fling_migrated`,
    "DROP TABLE _fling_migrated",
  ];
  return [
    `SELECT ${UNSAFE.raise(orphans)} FROM pragma_foreign_key_check`,
    ...(hasRebuilt ? recheck : [`DROP TABLE ${SCRATCH}`]),
    "PRAGMA defer_foreign_keys = off",
  ];
}

export function refuseWhen(condition: string, reason: string): string {
  return `SELECT ${UNSAFE.raise(quoteText(reason))} WHERE ${condition}`;
}

/**
 * Drops a table as if foreign keys were off, which on D1 they never are. Each ON DELETE action
 * meets a trigger that skips it, so no dependent row is touched, at any depth, and none is copied.
 * The count of changed rows proves it: were even one touched, the batch would abort.
 */
export function dropShielded(
  drop: string,
  table: TableShape,
  children: readonly TableShape[],
): string[] {
  if (children.length === 0) return [drop];
  const shields = children.flatMap((child, at) =>
    ["DELETE", "UPDATE"].map((event) => ({ name: `_fling_shield_${at}_${event}`, event, child })),
  );
  return [
    ...shields.map(
      ({ name, event, child }) =>
        `CREATE TRIGGER ${name} BEFORE ${event} ON ${quoteName(child.name)} BEGIN SELECT RAISE(IGNORE); END`,
    ),
    // The one is this statement's own change.
    `UPDATE ${SCRATCH} SET noted = total_changes() + 1 + (SELECT count(*) FROM ${quoteName(table.name)})`,
    drop,
    refuseWhen(
      `total_changes() > (SELECT noted FROM ${SCRATCH})`,
      `Dropping ${table.name} would change rows of other tables.`,
    ),
    ...shields.map(({ name }) => `DROP TRIGGER IF EXISTS ${name}`),
  ];
}

/** Refuses a write that relies on `foreign_keys = OFF` to spare the rows that depend on its own. */
export function withoutCascade(
  write: string,
  table: TableShape,
  children: readonly TableShape[],
): string[] {
  // Rows and values that are not NULL: a cascade or a SET NULL lowers the sum.
  const measure = children
    .map(({ name, columns }) => {
      const counts = [...(columns?.values() ?? [])].map(
        (column) => `count(${quoteName(column.name)})`,
      );
      return `(SELECT ${["count(*)", ...counts].join(" + ")} FROM ${quoteName(name)})`;
    })
    .join(" + ");
  return [
    `UPDATE ${SCRATCH} SET noted = ${measure}`,
    write,
    refuseWhen(
      `${measure} < (SELECT noted FROM ${SCRATCH})`,
      `Removing rows of ${table.name} would cascade to other tables, since D1 ignores PRAGMA foreign_keys = OFF. Update the rows in place, or delete their dependants first.`,
    ),
  ];
}

/** Starts the new table's AUTOINCREMENT where the old one's stands, so that no id comes back. */
export function carryCounter(old: TableShape, fresh: TableShape): string[] {
  if (!old.hasAutoincrement || !fresh.hasAutoincrement) return [];
  const both = `name COLLATE NOCASE IN (${quoteText(old.name)}, ${quoteText(fresh.name)})`;
  return [
    `UPDATE ${SCRATCH} SET noted = (SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE ${both})`,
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
export function verifyTrigger({ name, sql, table }: Trigger): string {
  const bare = (text: string): string =>
    ['"', "`", "[", "]"].reduce((inner, quote) => `replace(${inner}, '${quote}', '')`, text);
  return refuseWhen(
    `NOT EXISTS (SELECT 1 FROM sqlite_master WHERE type = 'trigger' AND ${bare("sql")} = ${bare(quoteText(sql))})`,
    `The trigger ${name} cannot be carried through both a rename and a rebuild of ${table}. Make the rename a migration of its own, or drop and create the trigger in this one.`,
  );
}

/** Fails if a full-text index that has entries can no longer read its table. */
export function readSearchIndex(name: string): string {
  return `SELECT 1 FROM ${quoteName(name)} WHERE (SELECT count(*) FROM ${quoteName(`${name}_idx`)}) > 0 LIMIT 1`;
}

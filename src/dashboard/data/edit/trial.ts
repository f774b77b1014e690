// Learns what a write would do by making it and rolling it back.
import { quoteName, quoteText } from "../../../core/sql/quote.js";
import type { Connection } from "../../../platforms/node/sqlite/connection.js";
import type { ForeignKey, TableInfo } from "../catalog.js";
import { isEditable } from "../shown-table.js";

/** What happens to some rows of a table, through a foreign key or a trigger too. */
export interface Effect {
  readonly table: string;
  /** Such as "deleted". */
  readonly what: string;
  readonly rows: number;
}

/** Rows whose foreign key would lead nowhere. */
export interface Orphans {
  readonly table: string;
  readonly key: ForeignKey;
  readonly rows: number;
}

export interface Trial {
  readonly effects: readonly Effect[];
  readonly orphans: readonly Orphans[];
}

/** Call it inside a transaction. It changes nothing. */
export function tryOut(connection: Connection, all: TableInfo[], write: () => void): Trial {
  const tables = all.filter(isEditable);
  const effects = new Map<string, Effect>();
  connection.function("fling_effect", (table: string, what: string) => {
    const id = JSON.stringify([table, what]);
    effects.set(id, { table, what, rows: (effects.get(id)?.rows ?? 0) + 1 });
  });

  let orphans: Orphans[];
  connection.exec("SAVEPOINT trial; PRAGMA defer_foreign_keys = on");
  try {
    connection.exec(tables.flatMap(watchers).join("\n"));
    write();
    const written = new Set([...effects.values()].map(({ table }) => table));
    orphans = tables
      .filter(
        ({ name, foreignKeys }) =>
          written.has(name) || foreignKeys.some(({ parent }) => written.has(parent)),
      )
      .flatMap((table) => orphansOf(connection, table));
  } finally {
    // A trigger may have ended the whole transaction.
    if (connection.inTransaction)
      connection.exec("ROLLBACK TO trial; RELEASE trial; PRAGMA defer_foreign_keys = off");
  }
  // Rows that led nowhere before are not this write's doing.
  const earlier = tables
    .filter(({ name }) => orphans.some(({ table }) => table === name))
    .flatMap((table) => orphansOf(connection, table));
  const added = orphans.flatMap((each) => {
    const rows = each.rows - (earlier.find(({ key }) => key === each.key)?.rows ?? 0);
    return rows > 0 ? { ...each, rows } : [];
  });
  return { effects: [...effects.values()], orphans: added };
}

/** Triggers that report each row of a table that is written. The rollback removes them. */
function watchers({ name, foreignKeys }: TableInfo, at: number): string[] {
  const cleared = [...new Set(foreignKeys.flatMap(({ columns }) => columns))].map(
    (column) =>
      `iif(old.${quoteName(column)} NOT NULL AND new.${quoteName(column)} IS NULL, ${quoteText(column)}, NULL)`,
  );
  const effects = {
    INSERT: "'added'",
    DELETE: "'deleted'",
    UPDATE: `coalesce(nullif(concat_ws(', ', ${[...cleared, "NULL"].join(", ")}), '') || ' set to NULL', 'changed')`,
  };
  return Object.entries(effects).map(
    ([verb, what]) =>
      `CREATE TEMP TRIGGER watch_${verb}_${at} AFTER ${verb} ON main.${quoteName(name)}
       BEGIN SELECT fling_effect(${quoteText(name)}, ${what}); END;`,
  );
}

function orphansOf(connection: Connection, { name, foreignKeys }: TableInfo): Orphans[] {
  const sql = "SELECT fkid, count(*) FROM pragma_foreign_key_check(?) GROUP BY fkid";
  const counts = new Map(connection.prepare<string, [number, number]>(sql).raw().all(name));
  return foreignKeys
    .map((key) => ({ table: name, key, rows: counts.get(key.id) ?? 0 }))
    .filter(({ rows }) => rows > 0);
}

// SQL that builds on production's tables cannot be tried out locally and dumped again. Its INSERTs can
// still be sorted, as long as none passes a statement that could tell the difference.

import type { D1Database } from "../../../core/bindings/d1.js";
import { actionOf, foldName } from "../../../core/sql/ddl.js";
import { tableAfterOn } from "../../../core/sql/tables.js";
import { tokenize } from "../../../core/sql/tokenize.js";
import { openConnection } from "../../../platforms/node/sqlite/connection.js";
import { type Linked, parentsFirst, readLinks } from "../references.js";
import type { Statements } from "./run-import.js";

/** With one of these, a statement may read rows. */
const READS = new Set(["SELECT", "IN"]);
/** With one of these, it depends on which statement ran just before. */
const LOOKS_BACK = new Set(["LAST_INSERT_ROWID", "CHANGES"]);

/** The same statements, with rows for parent tables before their children's. `file` is for scratch. */
export async function* withParentsFirst(
  database: D1Database,
  statements: Statements,
  file: string,
): Statements {
  const { tables, withSideEffects } = await readTables(database);
  const queue = openConnection(file);
  try {
    queue.exec("BEGIN; CREATE TABLE queue (run, target, text)");
    const add = queue.prepare("INSERT INTO queue VALUES (?, ?, ?)");
    // Statements move only within their run. One that must stay in place is a run by itself.
    let run = 0;
    let mayMove = true;
    for await (const { text } of statements) {
      const tokens = tokenize(text);
      const action = actionOf(tokens);
      const name = foldName(action.name ?? "");
      mayMove &&= !tokens.some(({ key }, at) => LOOKS_BACK.has(key) && tokens[at + 1]?.key === "(");
      const creates = action.kind === "create" ? tokens[1]?.key : undefined;
      if (creates === "TABLE" && !tables.has(name))
        tables.set(name, readLinks({ name, sql: text }));
      if (action.kind === "renameTable") withSideEffects.add(foldName(action.to));
      if (action.kind === "create" && action.type === "TRIGGER")
        withSideEffects.add(foldName(tableAfterOn(tokens)));
      if (creates === "VIRTUAL") withSideEffects.add(name);

      const isPlain = tables.has(name) && !withSideEffects.has(name);
      if (creates === "TABLE" && !tokens.some(({ key }) => key === "SELECT"))
        add.run(run, "", text);
      else if (action.kind === "insert" && isPlain && !tokens.some(({ key }) => READS.has(key)))
        add.run(run, name, text);
      else {
        add.run(run + 1, "", text);
        run += 2;
      }
    }

    const ranks = new Map(
      parentsFirst([...tables.values()]).flatMap((group, rank) =>
        group.map(({ name }) => [foldName(name), rank] as const),
      ),
    );
    // A CREATE TABLE has no target, and so goes before the rows of its run.
    queue.function("rank_of", (target: unknown) =>
      mayMove ? (ranks.get(String(target)) ?? -1) : 0,
    );
    const places = queue.prepare("SELECT rowid FROM queue ORDER BY run, rank_of(target), rowid");
    const at = queue.prepare<[unknown], { text: string }>("SELECT text FROM queue WHERE rowid = ?");
    for (const place of places.pluck().iterate()) yield at.get(place) as { text: string };
  } finally {
    queue.close();
  }
}

/** By folded name. An INSERT into a table with a trigger, or a virtual one, may do more than add its rows. */
async function readTables(
  database: D1Database,
): Promise<{ tables: Map<string, Linked>; withSideEffects: Set<string> }> {
  const objects = await database
    .prepare(
      `SELECT tbl_name, sql, type = 'trigger' OR rootpage = 0 FROM sqlite_master
       WHERE type IN ('table', 'trigger') AND lower(name) NOT GLOB 'sqlite_*'`,
    )
    .raw<[name: string, sql: string, hasSideEffects: number]>();
  const tables = new Map<string, Linked>();
  const withSideEffects = new Set<string>();
  for (const [name, sql, hasSideEffects] of objects) {
    if (hasSideEffects) withSideEffects.add(foldName(name));
    else tables.set(foldName(name), readLinks({ name, sql }));
  }
  return { tables, withSideEffects };
}

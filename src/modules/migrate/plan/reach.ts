import { type Action, foldName } from "../../../core/sql/ddl.js";
import { namesIn } from "../../../core/sql/tables.js";
import { tokenize } from "../../../core/sql/tokenize.js";
import type { Schema } from "./schema.js";

/**
 * The folded names of the tables whose foreign keys a statement could break: its own, and those that
 * it can get to through keys and triggers. Checking the rest would read the whole database.
 */
export function reachOf(action: Action, schema: Schema): Set<string> {
  const owner = "type" in action ? schema.ownerOf(action.type, action.name) : undefined;
  const named = [action.name, owner, action.kind === "renameTable" ? action.to : undefined];
  const reached = new Set(named.flatMap((name) => (name ? foldName(name) : [])));
  for (const table of reached) {
    for (const { name } of schema.childrenOf(table)) reached.add(foldName(name));
    for (const name of schema.triggersOn(table).flatMap(({ sql }) => namesIn(tokenize(sql)))) {
      // A view has no shape here, but passes a write on through its own triggers.
      if (schema.table(name) || schema.triggersOn(name).length > 0) reached.add(name);
    }
  }
  return reached;
}

import { type Action, foldName } from "../../../core/sql/ddl.js";
import { unquote } from "../../../core/sql/quote.js";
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
    for (const token of schema.triggersOn(table).flatMap(({ sql }) => tokenize(sql))) {
      const name = foldName(unquote(token));
      // A view has no shape here, but passes a write on through its own triggers.
      if (schema.table(name) || schema.triggersOn(name).length > 0) reached.add(name);
    }
  }
  return reached;
}

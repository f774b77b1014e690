import { type Action, foldName } from "../../../core/sql/ddl.js";
import { quoteName, unquote } from "../../../core/sql/quote.js";
import type { TableShape } from "../../../core/sql/table-shape.js";
import { derive, type ScriptStatement } from "../script.js";
import { withColumn } from "./add-column.js";
import { withoutOwnQualifier } from "./copy.js";
import type { Trigger } from "./trigger.js";

/** A table replaced by another: create the new one, copy, drop the old one, rename. */
export interface Rebuild {
  readonly table: string;
  readonly temporary: string;
  readonly drop: ScriptStatement;
  readonly rename: ScriptStatement;
  triggers?: Trigger[];
  isDone?: true;
}

const TEMPORARY = "_fling_widened";

export function dropsTable(action: Action): boolean {
  return action.kind === "drop" && action.type === "TABLE";
}

export function findRebuilds(script: readonly ScriptStatement[]): Rebuild[] {
  return script.flatMap((drop): Rebuild[] => {
    const rename = dropsTable(drop.action) ? nextUseOfName(script, drop) : undefined;
    if (rename?.action.kind !== "renameTable") return [];
    return [
      { table: foldName(rename.action.to), temporary: foldName(rename.action.name), drop, rename },
    ];
  });
}

/** Neither drizzle-kit's, which knows nothing of triggers, nor one of our own making. */
export function isByHand({ temporary }: Rebuild): boolean {
  return !temporary.startsWith("__new_") && temporary !== TEMPORARY;
}

/** The first statement after a drop that gives the dropped name to something else. */
export function nextUseOfName(
  script: readonly ScriptStatement[],
  drop: ScriptStatement,
): ScriptStatement | undefined {
  const name = foldName(drop.action.name ?? "");
  return script.slice(script.indexOf(drop) + 1).find(({ action }) => {
    const given =
      action.kind === "renameTable" ? action.to : action.kind === "create" ? action.name : "";
    return foldName(given) === name;
  });
}

/** Whether a new view or trigger uses the temporary name, which only a full rename rewrites. */
export function isNamedInBodies(
  script: readonly ScriptStatement[],
  { temporary, rename }: Rebuild,
): boolean {
  return script.slice(0, Math.max(script.indexOf(rename), 0)).some(({ action, tokens }) => {
    if (action.kind !== "create" || !["VIEW", "TRIGGER"].includes(action.type)) return false;
    return tokens.some(
      (token, at) => tokens[at - 1]?.key !== "ON" && foldName(unquote(token)) === temporary,
    );
  });
}

/** The statements of a rebuild that adds one column to a table, whose CREATE statement is `create`. */
export function rebuildWithColumn(
  origin: ScriptStatement,
  { name, columns }: TableShape,
  create: string,
  column: string,
): ScriptStatement[] | undefined {
  const widened = withColumn(withoutOwnQualifier(derive(origin, create), name), column, TEMPORARY);
  if (!widened || !columns) return undefined;
  const copied = [...columns.values()].map((each) => quoteName(each.name)).join(", ");
  return [
    widened,
    `INSERT INTO ${TEMPORARY} (${copied}) SELECT ${copied} FROM ${quoteName(name)}`,
    `DROP TABLE ${quoteName(name)}`,
    `ALTER TABLE ${TEMPORARY} RENAME TO ${quoteName(name)}`,
  ].map((sql) => derive(origin, sql));
}

import { foldName } from "../../../core/sql/ddl.js";
import { quoteName, unquote } from "../../../core/sql/quote.js";
import { resultTerms } from "../../../core/sql/result-terms.js";
import { applyEdits, listItems, nextSibling } from "../../../core/sql/structure.js";
import type { TableShape } from "../../../core/sql/table-shape.js";
import type { Token } from "../../../core/sql/tokenize.js";
import type { ScriptStatement } from "../script.js";
import { derive, dropsTable } from "../script.js";
import { withColumn } from "./add-column.js";
import { refuseWhen } from "./steps.js";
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

const TEMPORARY = "_fling_rebuilt";

export function findRebuilds(script: readonly ScriptStatement[]): Rebuild[] {
  return script.flatMap((drop): Rebuild[] => {
    const rename = dropsTable(drop.action) ? nextUseOfName(script, drop) : undefined;
    if (rename?.action.kind !== "renameTable") return [];
    return [
      { table: foldName(rename.action.to), temporary: foldName(rename.action.name), drop, rename },
    ];
  });
}

/** Whether the file's author wrote this rebuild, and not drizzle-kit or the planner. */
export function isByHand({ temporary }: Rebuild): boolean {
  return !temporary.startsWith("__new_") && temporary !== TEMPORARY;
}

/** The first statement after a drop that gives the dropped name to something else. */
export function nextUseOfName(
  script: readonly ScriptStatement[],
  drop: ScriptStatement,
): ScriptStatement | undefined {
  const name = drop.subject;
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
  const created = withColumn(withoutOwnQualifier(derive(origin, create), name), column, TEMPORARY);
  if (!created || !columns) return undefined;
  const copied = [...columns.values()].map((each) => quoteName(each.name)).join(", ");
  return [
    created,
    `INSERT INTO ${TEMPORARY} (${copied}) SELECT ${copied} FROM ${quoteName(name)}`,
    `DROP TABLE ${quoteName(name)}`,
    `ALTER TABLE ${TEMPORARY} RENAME TO ${quoteName(name)}`,
  ].map((sql) => derive(origin, sql));
}

interface Copy {
  readonly sql: string;
  /** Columns that the statement copied though the old table lacks them. */
  readonly added: string[];
}

/** The copy of a rebuild, corrected. Without drizzle-kit's snapshot, a rename cannot be ruled out. */
export function checkedCopy(
  statement: ScriptStatement,
  nameAt: number,
  old: TableShape,
  fresh: TableShape,
  hasSnapshot: boolean,
): string[] {
  const { sql, added } = correctCopy(statement, nameAt, old, fresh);
  if (added.length === 0 || hasSnapshot) return [sql];
  const lost = [...(old.columns ?? [])].filter(
    ([key, { isGenerated }]) => !isGenerated && !fresh.columns?.has(key),
  );
  const checks = lost.map(([, { name }]) =>
    refuseWhen(
      `EXISTS (SELECT 1 FROM ${quoteName(old.name)} WHERE ${quoteName(name)} IS NOT NULL)`,
      `${old.name} would lose ${name} and gain ${added.join(", ")}, which may be a rename. Start the migration with ALTER TABLE … RENAME COLUMN or DROP COLUMN to say which.`,
    ),
  );
  return [...checks, sql];
}

/**
 * Corrects the `INSERT INTO new (…) SELECT … FROM old` of a rebuild. drizzle-kit lists every column of
 * the new table on both sides: D1 reads one that the old table lacks as text and stores its name,
 * and a generated one cannot be written. Rowids are kept too, since full-text indexes rely on them.
 */
function correctCopy(
  statement: ScriptStatement,
  nameAt: number,
  old: TableShape,
  fresh: TableShape,
): Copy {
  const { tokens, text, start } = statement;
  const unchanged = { sql: text, added: [] };
  const selectAt = nextSibling(tokens, nameAt + 1);
  if (tokens[nameAt + 1]?.key !== "(" || tokens[selectAt]?.key !== "SELECT") return unchanged;

  const targets = listItems(tokens, nameAt + 1).map(([token]) => (token ? unquote(token) : ""));
  const terms = resultTerms("SELECT", tokens);
  const last = terms.at(-1)?.at(-1);
  const [from, source, next] = last ? tokens.slice(tokens.indexOf(last) + 1) : [];
  const readsOld =
    from?.key === "FROM" && !!source && foldName(unquote(source)) === foldName(old.name);
  if (!readsOld || !old.columns || terms.length !== targets.length) return unchanged;

  const textOf = (term: Token[] = []): string =>
    text.slice((term[0]?.start ?? 0) - start, (term.at(-1)?.end ?? 0) - start);
  const added = targets.filter((name, at) => {
    const [only, more] = terms[at] ?? [];
    return (
      only?.kind === "quoted" &&
      !more &&
      unquote(only) === name &&
      !old.columns?.has(foldName(name))
    );
  });
  const pairs = targets
    .map((name, at) => ({ name, target: quoteName(name), value: textOf(terms[at]) }))
    .filter(
      ({ name }) => !added.includes(name) && !fresh.columns?.get(foldName(name))?.isGenerated,
    );

  const isRowForRow = (!next || next.key === "WHERE") && terms[0]?.[0]?.key !== "DISTINCT";
  const rowid = { name: "_rowid_", target: "_rowid_", value: "_rowid_" };
  const namesRowid = targets.some((name) => /^(rowid|_rowid_|oid)$/i.test(name));
  const keepsRowid = fresh.rowid === "hidden" && old.rowid !== "none" && isRowForRow && !namesRowid;
  if (keepsRowid) pairs.push(rowid);
  if (pairs.length === 0) pairs.push({ ...rowid, value: "NULL" });

  const head = text.slice(0, (tokens[nameAt]?.end ?? 0) - start);
  const columns = pairs.map((pair) => pair.target).join(", ");
  const values = pairs.map((pair) => pair.value).join(", ");
  return {
    sql: `${head} (${columns}) SELECT ${values} ${text.slice(from.start - start)}`,
    added: added.filter((name) => !fresh.columns?.get(foldName(name))?.isGenerated),
  };
}

/** A CREATE TABLE whose checks no longer name the table, so that they survive its renaming. */
export function withoutOwnQualifier(
  { tokens, text, start }: ScriptStatement,
  table: string,
): string {
  const edits = tokens.flatMap((token, at) => {
    const dot = tokens[at + 1];
    const isQualifier = dot?.key === "." && foldName(unquote(token)) === foldName(table);
    return isQualifier ? [{ start: token.start - start, end: dot.end - start, text: " " }] : [];
  });
  return applyEdits(text, edits);
}

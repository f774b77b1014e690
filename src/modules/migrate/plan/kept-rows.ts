import { foldName } from "../../../core/sql/ddl.js";
import { quoteName, unquote } from "../../../core/sql/quote.js";
import { listItems, nextSibling } from "../../../core/sql/structure.js";
import { tablesReadBy } from "../../../core/sql/tables.js";
import type { Token } from "../../../core/sql/tokenize.js";
import { derive, insertsRows, noticeAt, type ScriptStatement } from "../script.js";
import type { Schema } from "./schema.js";
import { hasRows } from "./steps.js";

/** Within D1's 100,000 bytes, whatever the characters. */
const LONGEST_REWRITE = 33_000;

/**
 * For an INSERT that brings back what D1's cascade would have taken, where we may have kept it: the
 * same INSERT, passing over the rows that the table still has.
 */
export function withoutKeptRows(statement: ScriptStatement): ScriptStatement[] {
  const { action, tokens, text, start } = statement;
  const hasOwnRule = tokens.some(({ key }) => /^(CONFLICT|RETURNING)$/.test(key));
  if (!insertsRows(statement) || !("nameAt" in action) || hasOwnRule) return [statement];
  const open = tokens[action.nameAt + 1];
  const queryAt = open?.key === "(" ? nextSibling(tokens, action.nameAt + 1) : action.nameAt + 1;
  const query = tokens[queryAt];
  if (!open || (query?.key !== "SELECT" && query?.key !== "VALUES")) return [statement];

  const listed = text.slice(open.end - start, (tokens[queryAt - 1]?.start ?? 0) - start);
  const verb = tokens.slice(0, action.nameAt).findLast(startsInsert)?.start ?? start;
  // A WITH before the verb moves to the query, which the notice runs by itself.
  const given = `SELECT * FROM (${text.slice(0, verb - start)}${text.slice(query.start - start)})`;
  const present = `SELECT ${open === query ? "*" : listed} FROM ${quoteName(action.name)}`;
  const overlaps = `${hasRows(action.name)} AND EXISTS (${given} INTERSECT ${present})`;
  // EXCEPT also merges equal rows, so it is used only where it is needed.
  const sql = `${text.slice(verb - start, query.start - start)} SELECT * FROM (${given} EXCEPT ${present}) WHERE ${overlaps} UNION ALL ${given} WHERE NOT (${overlaps})`;
  if (sql.length > LONGEST_REWRITE) return [statement];
  const notice = `did not insert the rows that ${action.name} still has, since they were kept through a rebuild.`;
  return [noticeAt(statement, notice, overlaps), derive(statement, sql)];
}

/** The tables that the migration before this one dropped. */
export interface LatestDrops {
  /** Folded. */
  readonly tables: readonly string[];
  /** It left foreign keys on, so its author expected the cascade. */
  readonly expectsActions: boolean;
}

/**
 * Whether this INSERT may bring back what those drops would have cascaded to. If they were not
 * meant to, only a row that gives its primary key is surely no new one.
 */
export function isLateReseed(
  statement: ScriptStatement,
  { tables, expectsActions }: LatestDrops,
  schema: Schema,
): boolean {
  const name = statement.subject;
  const table = schema.table(name);
  if (!table || !insertsRows(statement) || tablesReadBy(statement.tokens).includes(name))
    return false;
  const isReached = tables.some((dropped) => {
    const parent = schema.table(dropped);
    return parent && parent !== table && schema.cascadeFrom(parent).has(table);
  });
  const key = [...(table.columns ?? [])].filter(([, { isKey }]) => isKey);
  const listed = listedColumns(statement);
  const givesKey = key.length > 0 && key.every(([column]) => listed?.includes(column) ?? true);
  return isReached && (expectsActions || givesKey);
}

/** The folded names of the columns that an INSERT lists, if it lists any. */
export function listedColumns({ action, tokens }: ScriptStatement): string[] | undefined {
  const open = "nameAt" in action ? action.nameAt + 1 : 0;
  if (tokens[open]?.key !== "(") return undefined;
  return listItems(tokens, open).map(([token]) => foldName(token ? unquote(token) : ""));
}

function startsInsert({ key }: Token, at: number, tokens: readonly Token[]): boolean {
  return key === "INSERT" || (key === "REPLACE" && tokens[at - 1]?.key !== "OR");
}

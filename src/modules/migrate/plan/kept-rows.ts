import { quoteName } from "../../../core/sql/quote.js";
import { nextSibling } from "../../../core/sql/structure.js";
import { derive, noticeAt, type ScriptStatement } from "../script.js";
import { hasRows } from "./steps.js";

/** Within D1's 100,000 bytes, whatever the characters. */
const LONGEST_REWRITE = 33_000;

/**
 * For an INSERT that brings back what D1's cascade would have taken, where we may have kept it: the
 * same INSERT, passing over the rows that the table still has.
 */
export function withoutKeptRows(statement: ScriptStatement): ScriptStatement[] {
  const { action, tokens, text, start } = statement;
  const hasOwnRule = tokens.some(({ key }) => /^(CONFLICT|IGNORE|RETURNING)$/.test(key));
  if (action.kind !== "insert" || hasOwnRule) return [statement];
  const open = tokens[action.nameAt + 1];
  const queryAt = open?.key === "(" ? nextSibling(tokens, action.nameAt + 1) : action.nameAt + 1;
  const query = tokens[queryAt];
  if (!open || (query?.key !== "SELECT" && query?.key !== "VALUES")) return [statement];

  const listed = text.slice(open.end - start, (tokens[queryAt - 1]?.start ?? 0) - start);
  const given = `SELECT * FROM (${text.slice(query.start - start)})`;
  const present = `SELECT ${open === query ? "*" : listed} FROM ${quoteName(action.name)}`;
  const overlaps = `${hasRows(action.name)} AND EXISTS (${given} INTERSECT ${present})`;
  // EXCEPT also merges equal rows, so it is used only where it is needed.
  const sql = `${text.slice(0, query.start - start)} SELECT * FROM (${given} EXCEPT ${present}) WHERE ${overlaps} UNION ALL ${given} WHERE NOT (${overlaps})`;
  if (sql.length > LONGEST_REWRITE) return [statement];
  const notice = `did not insert the rows that ${action.name} still has, since they were kept through a rebuild.`;
  return [noticeAt(statement, notice, overlaps), derive(statement, sql)];
}

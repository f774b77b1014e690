import { foldName } from "../../../core/sql/ddl.js";
import { quoteName, unquote } from "../../../core/sql/quote.js";
import { applyEdits, listItems, nextSibling, resultTerms } from "../../../core/sql/structure.js";
import type { TableShape } from "../../../core/sql/table-shape.js";
import type { Token } from "../../../core/sql/tokenize.js";
import type { ScriptStatement } from "../script.js";
import { refuseWhen } from "./steps.js";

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

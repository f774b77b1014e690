import { foldName } from "../../../core/sql/ddl.js";
import { quoteName, unquote } from "../../../core/sql/quote.js";
import { applyEdits } from "../../../core/sql/structure.js";
import { readTables } from "../../../core/sql/tables.js";
import { type Token, tokenize } from "../../../core/sql/tokenize.js";

export interface Trigger {
  readonly name: string;
  readonly table: string;
  readonly sql: string;
  /**
   * A rename earlier in the migration may have rewritten it. We follow the rename by the look of
   * the text alone, so the plan must compare our version with SQLite's before it relies on it.
   */
  readonly needsVerifying: boolean;
}

export function renameTableIn(trigger: Trigger, from: string, to: string): Trigger {
  const renamed = rename(
    trigger,
    from,
    to,
    (tokens, at) =>
      tokens[at - 1]?.key === "ON" ||
      tokens[at + 1]?.key === "." ||
      readTables(tokens).all.some(({ start }) => start === tokens[at]?.start),
  );
  return foldName(trigger.table) === foldName(from) ? { ...renamed, table: to } : renamed;
}

export function renameColumnIn(trigger: Trigger, table: string, from: string, to: string): Trigger {
  const isOwnTable = foldName(trigger.table) === foldName(table);
  return rename(trigger, from, to, (tokens, at) => {
    if (tokens[at + 1]?.key === "(" || tokens[at + 1]?.key === ".") return false;
    if (tokens[at - 1]?.key === ".") {
      const qualifier = tokens[at - 2];
      return names(qualifier, "new") || names(qualifier, "old")
        ? isOwnTable
        : names(qualifier, table);
    }
    // Bare, it belongs to the table if its statement names that table. The header always does.
    const isBoundary = ({ key }: Token): boolean => key === ";" || key === "BEGIN";
    const start = tokens.slice(0, at).findLastIndex(isBoundary) + 1;
    const end = tokens.findIndex((token, index) => index > at && isBoundary(token));
    return tokens.slice(start, end).some((token) => names(token, table));
  });
}

function rename(
  trigger: Trigger,
  from: string,
  to: string,
  isMeant: (tokens: Token[], at: number) => boolean,
): Trigger {
  const tokens = tokenize(trigger.sql);
  if (!tokens.some((token) => names(token, from))) return trigger;
  const edits = tokens
    .filter((token, at) => at > 2 && names(token, from) && isMeant(tokens, at))
    .map(({ start, end }) => ({ start, end, text: quoteName(to) }));
  return { ...trigger, sql: applyEdits(trigger.sql, edits), needsVerifying: true };
}

function names(token: Token | undefined, name: string): boolean {
  const isName = token?.kind === "word" || token?.kind === "quoted";
  return isName && foldName(unquote(token)) === foldName(name);
}

/** INSERT, UPDATE or DELETE, from the tokens of a CREATE TRIGGER. */
export function eventOf(tokens: readonly Token[]): string | undefined {
  return tokens.find(({ key }) => ["INSERT", "UPDATE", "DELETE"].includes(key))?.key;
}

import { FlingError } from "../../core/errors.js";
import { type Action, actionOf, foldName } from "../../core/sql/ddl.js";
import { unquote } from "../../core/sql/quote.js";
import { type SqlStatement, splitStatements } from "../../core/sql/split.js";
import { isTransactionBracket, isWholePragma } from "../../core/sql/structure.js";
import { tablesReadBy } from "../../core/sql/tables.js";
import type { SqlMigration } from "./registry.js";
import { commentsIn, placeOf, unknownDownPart, upPartOf } from "./up-part.js";

/** A statement of a migration. */
export interface ScriptStatement extends SqlStatement {
  readonly action: Action;
  /** The folded name of what it acts on, or empty. */
  readonly subject: string;
  /** If we made this statement: the one in the file that it replaces. */
  readonly written?: ScriptStatement;
  /** If we made this query: what to tell the user if it gives a row. */
  readonly notice?: string;
  /** The notice's only condition is that a table has rows. */
  readonly needsRows?: true;
}

/** A statement that runs in place of one of the file's. */
export function derive(from: ScriptStatement, sql: string): ScriptStatement {
  const [statement] = splitStatements(sql);
  return { ...readStatement(statement as SqlStatement), written: from.written ?? from };
}

/** The statements of SQL that is no migration's own text. */
export function readStatements(sql: string): ScriptStatement[] {
  return [...splitStatements(sql)].map(readStatement);
}

function readStatement(statement: SqlStatement): ScriptStatement {
  const action = actionOf(statement.tokens);
  // A PRAGMA without its semicolon holds the next statement too, which must not be left out.
  if (action.kind === "pragma" && !isWholePragma(statement.tokens))
    return { ...statement, action: { kind: "other" }, subject: "" };
  return { ...statement, action, subject: foldName(action.name ?? "") };
}

/** A statement that changes nothing, and has the user told something if `condition` holds. */
export function noticeAt(from: ScriptStatement, notice: string, condition = "1"): ScriptStatement {
  return { ...derive(from, `SELECT 1 WHERE ${condition}`), notice };
}

const RESERVED_NAME = /^(_migrations$|_fling_)/i;
const UNDOING =
  /\b(down[ -]migrations?|downgrade|tear ?down|roll(ing)? ?(it |this )?back|undo|revert|reverse)\b|\bdown\W*$|^\W*down\b/i;

/** The statements of a migration's up part, without BEGIN and COMMIT: it is one transaction anyway. */
export function readScript(migration: SqlMigration): ScriptStatement[] {
  const statements = [...statementsOf(migration)];
  assertUndoesNothing(migration, statements);

  for (const statement of statements) {
    const name = changedNames(statement.action).find((each) => RESERVED_NAME.test(each));
    if (name === undefined) continue;
    throw new FlingError(
      "MIGRATION_RESERVED_NAME",
      `${placeOf(migration, statement)} defines or changes ${name}, a name that flingkit keeps for itself.`,
      { next: "Choose a name other than _migrations that does not start with _fling_." },
    );
  }
  return statements;
}

/** The same, one at a time and unchecked. */
export function* statementsOf(migration: SqlMigration): Generator<ScriptStatement> {
  for (const statement of splitStatements(upPartOf(migration), { breakpoints: true })) {
    if (!isTransactionBracket(statement.tokens)) yield readStatement(statement);
  }
}

function changedNames(action: Action): string[] {
  if (action.kind === "renameTable") return [action.name, action.to];
  return changesSchema(action) && action.name ? [action.name] : [];
}

/** Refuses a file that speaks of undoing, and there drops a table or a column that it made and never used. */
function assertUndoesNothing(migration: SqlMigration, script: readonly ScriptStatement[]): void {
  const unread = new Set<string>();
  const newColumns = new Set<string>();
  let remark: { text: string; at: number } | undefined;
  for (const [at, statement] of script.entries()) {
    const { action, start } = statement;
    const from = script[at - 1]?.end ?? start;
    const said = commentsIn(migration.sql.slice(from, start)).find(({ text }) =>
      UNDOING.test(text),
    );
    if (said) remark = { text: said.text, at: from + said.at };
    else if (action.kind !== "drop" && action.kind !== "dropColumn") remark = undefined;

    for (const source of tablesReadBy(statement.tokens)) unread.delete(source);
    // Any statement on rows may have used a new column.
    if (/^(insert|replace|update|delete)$/.test(action.kind)) newColumns.clear();
    const [made, name] =
      "type" in action ? [unread, tableOf(action)] : [newColumns, columnOf(action)];
    if (name === undefined) continue;
    if (action.kind === "create" || action.kind === "addColumn") made.add(name);
    else if (remark && made.has(name)) throw unknownDownPart(migration, remark.text, remark.at);
  }
}

function tableOf({ type, name }: { type: string; name: string }): string | undefined {
  return type === "TABLE" ? foldName(name) : undefined;
}

function columnOf(action: Action): string | undefined {
  if (action.kind === "dropColumn") return foldName(`${action.name}.${action.column}`);
  const added = action.kind === "addColumn" ? action.definition[0] : undefined;
  return added && foldName(`${action.name}.${unquote(added)}`);
}

export function changesSchema({ kind }: Action): boolean {
  return /^(create|drop|rename|add)/.test(kind);
}

export function dropsTable(action: Action): boolean {
  return action.kind === "drop" && action.type === "TABLE";
}

/** Whether this statement switches a PRAGMA on. Nothing, if it does not set that PRAGMA. */
export function switches({ action }: ScriptStatement, pragma: string): boolean | undefined {
  if (action.kind !== "pragma" || action.name !== pragma || action.value === undefined)
    return undefined;
  return !/^(0|off|no|false)$/.test(action.value);
}

export function switchesKeysOff(script: readonly ScriptStatement[]): boolean {
  return script.some((statement) => switches(statement, "foreign_keys") === false);
}

export function createsTrigger({ action }: ScriptStatement): boolean {
  return action.kind === "create" && action.type === "TRIGGER";
}

export function insertsRows({ action }: ScriptStatement): boolean {
  return action.kind === "insert" || action.kind === "replace";
}

export function selectsAll({ tokens }: ScriptStatement): boolean {
  return tokens.some(({ key }, at) => key === "*" && tokens[at - 1]?.key === "SELECT");
}

/** A DELETE with no condition. */
export function emptiesTable({ action, tokens }: ScriptStatement): boolean {
  return action.kind === "delete" && tokens.length === action.nameAt + 1;
}

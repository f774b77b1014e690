import { FlingError } from "../../core/errors.js";
import { type Action, actionOf } from "../../core/sql/ddl.js";
import { type SqlStatement, splitStatements } from "../../core/sql/split.js";
import { isTransactionBracket } from "../../core/sql/structure.js";
import type { SqlMigration } from "./registry.js";

/** A statement of a migration. */
export interface ScriptStatement extends SqlStatement {
  readonly action: Action;
  /** For a statement of our own making: the one in the file that it stands for. */
  readonly written?: ScriptStatement;
}

/** A statement that stands in for one of the file's. */
export function derive(from: ScriptStatement, sql: string): ScriptStatement {
  const [statement] = splitStatements(sql);
  const { tokens } = statement as SqlStatement;
  return {
    ...(statement as SqlStatement),
    action: actionOf(tokens),
    written: from.written ?? from,
  };
}

const RESERVED_NAME = /^(_migrations$|_fling_)/i;

/** A migration's statements, without any BEGIN and COMMIT: it is one transaction anyway. */
export function readScript(migration: SqlMigration): ScriptStatement[] {
  const statements = [...splitStatements(migration.sql, { breakpoints: true })]
    .filter(({ tokens }) => !isTransactionBracket(tokens))
    .map((statement) => ({ ...statement, action: actionOf(statement.tokens) }));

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

function changedNames(action: Action): string[] {
  if (action.kind === "renameTable") return [action.name, action.to];
  const changesSchema = ["create", "drop", "renameColumn", "addColumn", "dropColumn"].includes(
    action.kind,
  );
  return changesSchema && action.name ? [action.name] : [];
}

/** Such as `migrations/0001_init.sql:12`. */
export function placeOf({ name, file, sql }: SqlMigration, { start }: SqlStatement): string {
  const line = sql.slice(0, start).split("\n").length;
  return file ? `${file}:${line}` : `${name}, line ${line}`;
}

// Finds the tables that a migration copies aside, to put their rows back after a cascade.

import { foldName } from "../../../core/sql/ddl.js";
import { tablesReadBy } from "../../../core/sql/tables.js";
import type { Token } from "../../../core/sql/tokenize.js";
import type { ScriptStatement } from "../script.js";
import { dropsTable, insertsRows } from "../script.js";

/** Which tables hold rows that were read from which. All names are folded. */
export class Copies {
  readonly #origins: Map<string, Set<string>>;
  /** A view holds no rows, but a copy of it is a copy of the tables that it reads. */
  readonly #views: Map<string, string[]>;

  constructor(from?: Copies) {
    this.#origins = new Map(from ? from.#origins : []);
    this.#views = new Map(from ? from.#views : []);
  }

  /** Notes a statement's effect. With `onlyOfCopies`, reading a table itself no longer counts. */
  follow(statement: ScriptStatement, { onlyOfCopies = false } = {}): void {
    const { action, subject: name } = statement;
    const known = this.#origins.get(name);
    if (action.kind === "create" && action.type === "VIEW")
      this.#views.set(name, this.#readThroughViews(statement));
    if (action.kind === "drop" && action.type === "VIEW") this.#views.delete(name);
    if (dropsTable(action) || action.kind === "renameTable") this.#origins.delete(name);
    // A rebuilt table has taken its original's place, and is no copy of it.
    if (action.kind === "renameTable" && known && !known.has(foldName(action.to)))
      this.#origins.set(foldName(action.to), known);
    if (!insertsRows(statement) && !(action.kind === "create" && action.type === "TABLE")) return;

    const read = this.#readThroughViews(statement).flatMap((source) => [
      ...(onlyOfCopies ? [] : [source]),
      ...(this.#origins.get(source) ?? []),
    ]);
    if (read.length > 0) this.#origins.set(name, new Set([...(known ?? []), ...read]));
  }

  hasCopyOf(table: string): boolean {
    return [...this.#origins].some(([copy, origins]) => copy !== table && origins.has(table));
  }

  /** Whether a statement inserts into a table from a copy of that table. */
  isRefill(statement: ScriptStatement): boolean {
    return insertsRows(statement) && this.#readsCopy(statement);
  }

  /** Whether it updates a table from a copy of it, and looks for values that have been cleared. */
  isRelink(statement: ScriptStatement): boolean {
    const { action, tokens } = statement;
    const seeksNull = ({ key }: Token, at: number): boolean =>
      /^(COALESCE|IFNULL|ISNULL)$/.test(key) || (key === "IS" && tokens[at + 1]?.key === "NULL");
    return action.kind === "update" && tokens.some(seeksNull) && this.#readsCopy(statement);
  }

  #readsCopy(statement: ScriptStatement): boolean {
    const table = statement.subject;
    const isCopy = (source: string): boolean =>
      source !== table && (this.#origins.get(source)?.has(table) ?? false);
    return this.#readThroughViews(statement).some(isCopy);
  }

  #readThroughViews(statement: ScriptStatement): string[] {
    return tablesReadBy(statement.tokens).flatMap((source) => this.#views.get(source) ?? source);
  }
}

/** Each table that `later` fills from a copy that exists by now, with the last statement that does. */
export function findRefills(
  copies: Copies,
  later: readonly ScriptStatement[],
): Map<string, ScriptStatement> {
  const ahead = new Copies(copies);
  const refills = new Map<string, ScriptStatement>();
  for (const statement of later) {
    if (ahead.isRefill(statement)) refills.set(statement.subject, statement);
    ahead.follow(statement, { onlyOfCopies: true });
  }
  return refills;
}

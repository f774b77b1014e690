// Finds the tables that a migration copies aside, to put their rows back after a cascade.
import { foldName } from "../../../core/sql/ddl.js";
import { type ScriptStatement, sourcesOf } from "../script.js";
import { dropsTable } from "./rebuilds.js";

/** Which tables hold rows that were read from which. All names are folded. */
export class Copies {
  readonly #origins: Map<string, Set<string>>;

  constructor(from?: Copies) {
    this.#origins = new Map(from ? from.#origins : []);
  }

  /** Notes a statement's effect. With `onlyOfCopies`, reading a table itself no longer counts. */
  follow(statement: ScriptStatement, { onlyOfCopies = false } = {}): void {
    const { action } = statement;
    const name = foldName(action.name ?? "");
    const known = this.#origins.get(name);
    if (dropsTable(action) || action.kind === "renameTable") this.#origins.delete(name);
    // A rebuilt table has taken its original's place, and is no copy of it.
    if (action.kind === "renameTable" && known && !known.has(foldName(action.to)))
      this.#origins.set(foldName(action.to), known);
    if (!insertsRows(statement) && !(action.kind === "create" && action.type === "TABLE")) return;

    const read = sourcesOf(statement).flatMap((source) => [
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
    const table = foldName(statement.action.name ?? "");
    const isCopy = (source: string): boolean =>
      source !== table && (this.#origins.get(source)?.has(table) ?? false);
    return insertsRows(statement) && sourcesOf(statement).some(isCopy);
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
    if (ahead.isRefill(statement)) refills.set(foldName(statement.action.name ?? ""), statement);
    ahead.follow(statement, { onlyOfCopies: true });
  }
  return refills;
}

export function insertsRows({ action }: ScriptStatement): boolean {
  return action.kind === "insert" || action.kind === "replace";
}

/** A DELETE with no condition. */
export function emptiesTable({ action, tokens }: ScriptStatement): boolean {
  return action.kind === "delete" && tokens.length === action.nameAt + 1;
}

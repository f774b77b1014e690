import { foldName } from "../../../core/sql/ddl.js";
import { quoteName, unquote } from "../../../core/sql/quote.js";
import { listItems } from "../../../core/sql/structure.js";
import type { TableShape } from "../../../core/sql/table-shape.js";
import type { ScriptStatement } from "../script.js";
import { Copies, emptiesTable, findRefills } from "./copies.js";
import { dropsTable, findRebuilds, nextUseOfName } from "./rebuilds.js";
import type { Schema } from "./schema.js";
import * as steps from "./steps.js";

/** A table whose rows the migration has promised to put back. */
interface Debt {
  readonly refill: ScriptStatement;
  /** Our own record of its rows: the table, and the columns that tell one row from another. */
  readonly record: string;
  readonly columns: readonly string[];
  wasEmptied: boolean;
}

/**
 * Decides, for a statement that removes all of a table's rows, what becomes of those that depend on
 * them. A table that the migration fills again from a copy is emptied, as its author expects of D1,
 * and must get every row back. Any other is left untouched.
 */
export class Cascades {
  readonly #schema: Schema;
  readonly #script: readonly ScriptStatement[];
  readonly #copies: Copies;
  readonly #debts = new Map<string, Debt>();
  /** Tables that a cascade would have emptied by now. */
  readonly #spared = new Set<string>();
  #records = 0;

  constructor(schema: Schema, script: readonly ScriptStatement[], copies: Copies) {
    this.#schema = schema;
    this.#script = script;
    this.#copies = new Copies(copies);
  }

  /** Whether this is a DELETE of rows that were copied aside, and that come back under this name. */
  isMove(statement: ScriptStatement): boolean {
    const name = foldName(statement.action.name ?? "");
    if (!emptiesTable(statement) || !this.#copies.hasCopyOf(name)) return false;
    const later = this.#after(statement);
    const drop = later.find(
      ({ action }) => dropsTable(action) && foldName(action.name ?? "") === name,
    );
    return findRefills(this.#copies, later).has(name) || !!(drop && nextUseOfName(later, drop));
  }

  /** The steps for a statement that drops or empties `table`. */
  remove(statement: ScriptStatement, table: TableShape, isPostponed = false): steps.Part[] {
    const refills = isPostponed
      ? new Map<string, ScriptStatement>()
      : this.#refillsAfter(statement);
    const isRefilled = ({ name }: TableShape): boolean => refills.has(foldName(name));
    const emptied = this.#cascadeFrom(table, isRefilled);
    const recording = [...this.#cascadeFrom(table, () => true)].flatMap((each) => {
      const refill = each === table ? undefined : refills.get(foldName(each.name));
      return refill ? this.#expect(each, refill, emptied.has(each)) : [];
    });

    const rules = [...emptied].flatMap((parent) => this.#schema.deleteRulesTo(parent.name));
    const held = rules.filter(({ child, rule }) => rule === "SET" || !emptied.has(child));
    const kept = [...new Set(held.map(({ child }) => child))].filter((child) => child !== table);
    for (const { name } of this.#cascadeFrom(table, () => true))
      if (![...emptied].some((each) => each.name === name)) this.#spared.add(foldName(name));
    const notices = kept.map(({ name }) =>
      steps.notice(
        `kept the rows and links of ${name}, which D1 would have deleted or cleared along with ${table.name}.`,
        `${steps.hasRows(name)} AND ${steps.hasRows(table.name)}`,
      ),
    );
    if (dropsTable(statement.action) && emptied.size === 1) {
      const children = this.#schema.childrenOf(table.name);
      return [...recording, ...notices, ...steps.dropShielded(statement.text, table, children)];
    }
    const shields = held.map(
      ({ child, rule }): steps.Shield => [child, rule === "SET" ? "UPDATE" : "DELETE"],
    );
    return [...recording, ...notices, ...steps.shielded([statement.text], shields)];
  }

  /** Whether this INSERT spells out rows for a table that its author may take for emptied. */
  isReseed({ action, tokens }: ScriptStatement): boolean {
    const isSpared = action.kind === "insert" && this.#spared.has(foldName(action.name));
    return isSpared && tokens.some(({ key }) => key === "VALUES");
  }

  /** Notes a statement. If it was the last to refill a table, gives the check that all is back. */
  follow(statement: ScriptStatement): string[] {
    this.#copies.follow(statement);
    const name = foldName(statement.action.name ?? "");
    const debt = this.#debts.get(name);
    if (debt?.refill !== statement) return [];
    this.#debts.delete(name);
    const table = this.#schema.table(name);
    const columns = debt.columns.filter((column) => table?.columns?.has(foldName(column)));
    return steps.checkRefill(table?.name ?? name, debt.record, columns, debt.wasEmptied);
  }

  #after(statement: ScriptStatement): readonly ScriptStatement[] {
    const at = this.#script.indexOf(statement);
    return at < 0 ? [] : this.#script.slice(at + 1);
  }

  /** Less the tables that the migration clears by itself first, and so expects no cascade to. */
  #refillsAfter(statement: ScriptStatement): Map<string, ScriptStatement> {
    const later = this.#after(statement);
    const refills = findRefills(this.#copies, later);
    const rebuilt = findRebuilds(later).map(({ drop }) => drop);
    for (const [at, each] of later.entries()) {
      const name = foldName(each.action.name ?? "");
      const refill = refills.get(name);
      const clears = emptiesTable(each) || (dropsTable(each.action) && !rebuilt.includes(each));
      const isGone = clears || each.action.kind === "renameTable";
      if (refill && isGone && at < later.indexOf(refill)) refills.delete(name);
    }
    return refills;
  }

  /** A table, and those that ON DELETE CASCADE reaches from it through tables that pass `test`. */
  #cascadeFrom(table: TableShape, test: (child: TableShape) => boolean): Set<TableShape> {
    const reached = new Set([table]);
    for (const parent of reached) {
      for (const { child, rule } of this.#schema.deleteRulesTo(parent.name))
        if (rule === "CASCADE" && test(child)) reached.add(child);
    }
    return reached;
  }

  #expect(table: TableShape, refill: ScriptStatement, isEmptied: boolean): string[] {
    const known = this.#debts.get(foldName(table.name));
    if (known) {
      known.wasEmptied ||= isEmptied;
      return [];
    }
    const record = `_fling_expected_${this.#records++}`;
    const columns = identifyingColumns(table, refill);
    this.#debts.set(foldName(table.name), { refill, record, columns, wasEmptied: isEmptied });
    const selected = ["1 AS _fling_row", ...columns.map(quoteName)].join(", ");
    return [`CREATE TABLE ${record} AS SELECT ${selected} FROM ${quoteName(table.name)}`];
  }
}

/** The primary key if the refill brings it back, and else all the columns that it does. */
function identifyingColumns(table: TableShape, { action, tokens }: ScriptStatement): string[] {
  const open = "nameAt" in action ? action.nameAt + 1 : 0;
  const listed =
    tokens[open]?.key === "("
      ? listItems(tokens, open).map(([token]) => foldName(token ? unquote(token) : ""))
      : undefined;
  const columns = [...(table.columns ?? [])];
  const given = columns.filter(
    ([key, { isGenerated }]) => !isGenerated && (listed?.includes(key) ?? true),
  );
  const key = columns.filter(([, { isKey }]) => isKey);
  const chosen = key.length > 0 && key.every((each) => given.includes(each)) ? key : given;
  return chosen.map(([, { name }]) => name);
}

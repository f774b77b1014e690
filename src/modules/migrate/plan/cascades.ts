import { foldName } from "../../../core/sql/ddl.js";
import { quoteName, unquote } from "../../../core/sql/quote.js";
import type { TableShape } from "../../../core/sql/table-shape.js";
import { tablesReadBy } from "../../../core/sql/tables.js";
import type { ScriptStatement } from "../script.js";
import { dropsTable, emptiesTable, insertsRows, selectsAll, switchesKeysOff } from "../script.js";
import { Copies, findRefills } from "./copies.js";
import { listedColumns } from "./kept-rows.js";
import { findRebuilds, nextUseOfName } from "./rebuilds.js";
import type { DeleteRule, Schema } from "./schema.js";
import * as steps from "./steps.js";

/** A table that the migration fills again from a copy, further on. */
interface PendingRefill {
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
  /** Those of earlier migrations, which may be out of date. */
  readonly #oldCopies: Copies;
  /** A file that switches foreign keys off may have been written for a SQLite where that works. */
  readonly #expectsActions: boolean;
  readonly #relinks = new Relinks();
  readonly #pendingRefills = new Map<string, PendingRefill>();
  /** Tables that a cascade would have emptied by now. */
  readonly #keptTables = new Set<string>();
  #records = 0;

  constructor(schema: Schema, script: readonly ScriptStatement[], copies: Copies) {
    this.#schema = schema;
    this.#script = script;
    this.#copies = new Copies(copies);
    this.#oldCopies = copies;
    this.#expectsActions = !switchesKeysOff(script);
  }

  /** Whether this is a DELETE of rows that were copied aside, and that come back under this name. */
  isMove(statement: ScriptStatement): boolean {
    const name = statement.subject;
    if (!emptiesTable(statement) || !this.#copies.hasCopyOf(name)) return false;
    const later = this.#after(statement);
    const drop = later.find(({ action, subject }) => dropsTable(action) && subject === name);
    return findRefills(this.#copies, later).has(name) || !!(drop && nextUseOfName(later, drop));
  }

  /** The steps for a statement that drops or empties `table`. */
  remove(statement: ScriptStatement, table: TableShape, isPostponed = false): steps.StepOrSql[] {
    const refills = isPostponed
      ? new Map<string, ScriptStatement>()
      : this.#refillsAfter(statement);
    const isRefilled = ({ name }: TableShape): boolean => refills.has(foldName(name));
    const emptied = this.#schema.cascadeFrom(table, isRefilled);
    const recording = [...this.#schema.cascadeFrom(table)].flatMap((each) => {
      const refill = each === table ? undefined : refills.get(foldName(each.name));
      if (!refill) return [];
      const mayChange = this.#mayChange(each, statement, isRefilled);
      const columns = mayChange ? [] : identifyingColumns(each, refill);
      return this.#expect(each, { refill, columns, wasEmptied: emptied.has(each) });
    });

    const later = isPostponed ? [] : this.#after(statement);
    const held: DeleteRule[] = [];
    const counts: string[] = [];
    for (const parent of emptied) {
      for (const { child, rule } of this.#schema.deleteRulesTo(parent.name)) {
        const mayRelink = this.#expectsActions && rule === "SET" && !emptied.has(child);
        const counting = mayRelink && this.#relinks.expect(child, parent, this.#copies, later);
        if (counting) counts.push(...counting);
        else if (rule === "SET" || !emptied.has(child)) held.push({ child, rule });
      }
    }
    const kept = [...new Set(held.map(({ child }) => child))].filter((child) => child !== table);
    for (const { name } of this.#schema.cascadeFrom(table))
      if (![...emptied].some((each) => each.name === name)) this.#keptTables.add(foldName(name));
    const notices = kept.map(({ name }) =>
      steps.noticeIfRows(
        `kept the rows and links of ${name}, which D1 would have deleted or cleared along with ${table.name}.`,
        [name, table.name],
      ),
    );
    if (dropsTable(statement.action) && emptied.size === 1 && counts.length === 0) {
      const children = this.#schema.childrenOf(table.name);
      return [
        ...recording,
        ...notices,
        ...steps.dropWithoutActions(statement.text, table, children),
      ];
    }
    return [
      ...recording,
      ...counts,
      ...notices,
      ...steps.withoutActions([statement.text], held.map(toSkippedAction)),
    ];
  }

  /** Whether this INSERT fills a table that its author may take for emptied. */
  isReseed(statement: ScriptStatement): boolean {
    const name = statement.subject;
    const wasKept = insertsRows(statement) && this.#keptTables.has(name);
    // drizzle-kit switches foreign keys back on early, so there only rows that are spelled out count.
    const isMeant = this.#expectsActions || statement.tokens.some(({ key }) => key === "VALUES");
    return (
      wasKept &&
      isMeant &&
      !this.#pendingRefills.has(name) &&
      !tablesReadBy(statement.tokens).includes(name)
    );
  }

  /**
   * The steps for a write whose cascade nobody asked for. It is refused, unless the migration goes
   * on to change the dependent rows itself.
   */
  withoutCascade(statement: ScriptStatement, table: TableShape): string[] {
    const rules = this.#schema.deleteRulesTo(table.name);
    const isDelete = statement.action.kind === "delete";
    const isChangedLater = ({ child }: DeleteRule): boolean =>
      this.#after(statement).some(
        ({ action, subject }) =>
          subject === foldName(child.name) &&
          (isDelete ? /^(delete|update)$/ : /^(insert|replace|update)$/).test(action.kind),
      );
    const others = rules.filter(({ child }) => child !== table);
    // The closing check proves that it did.
    if (isDelete && others.length === rules.length && rules.every(isChangedLater))
      return steps.withoutActions([statement.text], rules.map(toSkippedAction));
    const guarded = isDelete ? others : others.filter((rule) => !isChangedLater(rule));
    const why = isDelete ? "D1 ignores PRAGMA foreign_keys = OFF" : "REPLACE deletes the old rows";
    return steps.refusingActions(
      statement.text,
      guarded,
      (child) =>
        `Removing rows of ${table.name} would cascade to other tables, such as ${child}, since ${why}. Update the rows in place, or delete their dependants first.`,
    );
  }

  /** Notes a statement. If it was the last to refill a table, gives the check that all is back. */
  follow(statement: ScriptStatement): string[] {
    this.#copies.follow(statement);
    const { action, subject: name } = statement;
    if (action.kind === "renameTable" && this.#keptTables.has(name))
      this.#keptTables.add(foldName(action.to));
    const pending = this.#pendingRefills.get(name);
    if (pending?.refill !== statement) return this.#relinks.checksAfter(statement);
    this.#pendingRefills.delete(name);
    const table = this.#schema.table(name);
    const columns = pending.columns.filter((column) => table?.columns?.has(foldName(column)));
    return steps.checkRefill(table?.name ?? name, pending.record, columns, pending.wasEmptied);
  }

  #after(statement: ScriptStatement): readonly ScriptStatement[] {
    const at = this.#script.indexOf(statement);
    return at < 0 ? [] : this.#script.slice(at + 1);
  }

  /** The later refills, except of tables that the migration empties itself and expects no cascade to. */
  #refillsAfter(statement: ScriptStatement): Map<string, ScriptStatement> {
    const later = this.#after(statement);
    const refills = findRefills(this.#copies, later);
    const rebuilt = findRebuilds(later).map(({ drop }) => drop);
    for (const [at, each] of later.entries()) {
      const name = each.subject;
      const refill = refills.get(name);
      const clears = emptiesTable(each) || (dropsTable(each.action) && !rebuilt.includes(each));
      const isGone = clears || each.action.kind === "renameTable";
      if (refill && isGone && at < later.indexOf(refill)) refills.delete(name);
    }
    return refills;
  }

  /**
   * Whether a table's rows may come back with other keys or values, so that only their number is
   * checked. This migration must have copied them, one INSERT must bring them back, and no row that
   * we kept may refer to them.
   */
  #mayChange(
    table: TableShape,
    removal: ScriptStatement,
    isRefilled: (child: TableShape) => boolean,
  ): boolean {
    const name = foldName(table.name);
    const inserts = this.#after(removal).filter(
      (each) => insertsRows(each) && each.subject === name,
    );
    const isBackup = (each: ScriptStatement): boolean =>
      selectsAll(each) && tablesReadBy(each.tokens).includes(name);
    return (
      this.#expectsActions &&
      this.#script.some(isBackup) &&
      inserts.length === 1 &&
      !this.#oldCopies.hasCopyOf(name) &&
      this.#schema.childrenOf(name).every(isRefilled)
    );
  }

  #expect(table: TableShape, pending: Omit<PendingRefill, "record">): string[] {
    const known = this.#pendingRefills.get(foldName(table.name));
    if (known) {
      known.wasEmptied ||= pending.wasEmptied;
      return [];
    }
    const record = `_fling_expected_${this.#records++}`;
    this.#pendingRefills.set(foldName(table.name), { ...pending, record });
    const selected = ["1 AS _fling_row", ...pending.columns.map(quoteName)].join(", ");
    return [`CREATE TABLE ${record} AS SELECT ${selected} FROM ${quoteName(table.name)}`];
  }
}

function toSkippedAction({ child, rule }: DeleteRule): steps.SkippedAction {
  return [child, rule === "SET" ? "UPDATE" : "DELETE"];
}

/** The primary key if the refill brings it back, and else all the columns that it does. */
function identifyingColumns(table: TableShape, refill: ScriptStatement): string[] {
  const listed = listedColumns(refill);
  const columns = [...(table.columns ?? [])];
  const given = columns.filter(
    ([key, { isGenerated }]) => !isGenerated && (listed?.includes(key) ?? true),
  );
  const key = columns.filter(([, { isKey }]) => isKey);
  const chosen = key.length > 0 && key.every((each) => given.includes(each)) ? key : given;
  return chosen.map(([, { name }]) => name);
}

/**
 * A migration may count on ON DELETE SET NULL, and fill the cleared keys again from a copy. The
 * action then has to happen, and every link has to come back.
 */
class Relinks {
  /** For the last statement that sets a table's links again, the check that follows it. */
  readonly #checks = new Map<ScriptStatement, string[]>();

  /** The steps that count a child's links to `parent`. None unless `later` sets them again. */
  expect(
    child: TableShape,
    parent: TableShape,
    copies: Copies,
    later: readonly ScriptStatement[],
  ): string[] | undefined {
    const keys = child.foreignKeys.filter((key) => key.parent === foldName(parent.name));
    const columns = keys.flatMap((key) => key.columns);
    const relink = later.findLast(
      (each) =>
        each.subject === foldName(child.name) && copies.isRelink(each) && assignsAny(each, columns),
    );
    if (!relink) return undefined;

    const checks = this.#checks.get(relink) ?? [];
    const record = `_fling_links_${relink.start}_${checks.length}`;
    const counts = columns.map((column) => `count(${quoteName(column)})`).join(" + ");
    const links = `SELECT ${counts} AS links FROM ${quoteName(child.name)}`;
    const check = steps.refuseWhen(
      `(${links}) < (SELECT links FROM ${record})`,
      `Links of ${child.name} are cleared along with ${parent.name}, and not all of them are set again. Set them all, or clear the others before the drop.`,
    );
    this.#checks.set(relink, [...checks, check, `DROP TABLE ${record}`]);
    return [`CREATE TABLE ${record} AS ${links}`];
  }

  checksAfter(statement: ScriptStatement): string[] {
    return this.#checks.get(statement) ?? [];
  }
}

function assignsAny({ tokens }: ScriptStatement, columns: readonly string[]): boolean {
  return tokens.some(
    (token, at) =>
      /^(SET|,)$/.test(tokens[at - 1]?.key ?? "") &&
      tokens[at + 1]?.key === "=" &&
      columns.includes(foldName(unquote(token))),
  );
}

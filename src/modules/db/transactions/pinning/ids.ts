// SQLite gives a new row the id after the highest, so any plain insert takes the id that a rehearsal
// showed. A transaction that has lost that way starts its ids past a gap, and plain inserts use the gap.
import { actionOf, foldName } from "../../../../core/sql/ddl.js";
import { compose, type ParsedSql } from "../../../../core/sql/fragments.js";
import { quoteName, quoteText } from "../../../../core/sql/quote.js";
import { readTableShape, type TableShape } from "../../../../core/sql/table-shape.js";
import { tokenize } from "../../../../core/sql/tokenize.js";
import type { QueryRunner } from "../../driver.js";
import { objectsOn, type SchemaObject } from "../catalog.js";
import { insertShape, withColumns } from "./insert-shape.js";

const FIRST_GAP = 1000;

export class Ids {
  readonly #runner: QueryRunner;
  /** Each table's highest id, when this attempt first inserted into it. */
  readonly #highest = new Map<string, number>();
  #gap = 0;

  constructor(runner: QueryRunner) {
    this.#runner = runner;
  }

  /** Starts afresh for the next attempt, with a wider gap. True if there was none before. */
  widenGap(): boolean {
    this.#gap = this.#gap * 2 || FIRST_GAP;
    this.#highest.clear();
    return this.#gap === FIRST_GAP;
  }

  /** The same insert, whose first new id lies past the gap unless the table's ids already do. */
  async pin(insert: ParsedSql, schema: readonly SchemaObject[]): Promise<ParsedSql> {
    if (this.#gap === 0) return insert;
    const table = shapeOf(objectsOn(insert, "table", schema)[0]);
    if (!table?.columns || table.rowid === "none") return insert;
    const highestNow = highestIdOf(table);
    const query = { statement: `SELECT ${highestNow} AS id`, params: [] };
    const highest = this.#highest.get(table.name) ?? Number(await this.#runner.first(query, "id"));
    this.#highest.set(table.name, highest);
    const first = highest + this.#gap;
    if (!Number.isSafeInteger(first)) return insert;

    const declared = [...table.columns.values()];
    const named =
      insertShape(insert)?.columns ??
      declared.filter((each) => !each.isGenerated).map(({ name }) => name);
    const key = table.rowid === "alias" ? declared.find(({ isKey }) => isKey)?.name : undefined;
    // A column that is not declared is one of SQLite's own names for the id.
    const id = named.find((name) => !table.columns?.has(foldName(name))) ?? key ?? "_rowid_";
    const value = compose`iif(row_number() OVER () = 1 AND ${highestNow} < ${first}, ${first}, NULL)`;
    return withColumns(insert, [[id, value]], named);
  }
}

function shapeOf(table: SchemaObject | undefined): TableShape | undefined {
  const tokens = tokenize(table?.sql ?? "");
  const action = actionOf(tokens);
  return action.kind === "create" ? readTableShape(tokens, action.nameAt) : undefined;
}

function highestIdOf({ name, hasAutoincrement }: TableShape): string {
  const stored = `coalesce((SELECT max(_rowid_) FROM ${quoteName(name)}), 0)`;
  if (!hasAutoincrement) return stored;
  return `max(${stored}, coalesce((SELECT seq FROM sqlite_sequence WHERE name = ${quoteText(name)}), 0))`;
}

import { foldName } from "../../../core/sql/ddl.js";
import { quoteName, unquote } from "../../../core/sql/quote.js";
import type { TableShape } from "../../../core/sql/table-shape.js";
import type { ScriptStatement } from "../script.js";
import type { Copies } from "./copies.js";
import { refuseWhen } from "./steps.js";

/**
 * A migration may count on ON DELETE SET NULL, and fill the cleared keys again from a copy. The
 * action then has to happen, and every link has to come back.
 */
export class Relinks {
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
        foldName(each.action.name ?? "") === foldName(child.name) &&
        copies.isRelink(each) &&
        assignsAny(each, columns),
    );
    if (!relink) return undefined;

    const checks = this.#checks.get(relink) ?? [];
    const record = `_fling_links_${relink.start}_${checks.length}`;
    const counts = columns.map((column) => `count(${quoteName(column)})`).join(" + ");
    const links = `SELECT ${counts} AS links FROM ${quoteName(child.name)}`;
    const check = refuseWhen(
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

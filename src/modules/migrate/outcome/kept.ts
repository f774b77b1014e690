// SQLite drops a table's indexes with it, so a rebuild loses those that its author did not list.

import { foldName } from "../../../core/sql/ddl.js";
import { quoteName, unquote } from "../../../core/sql/quote.js";
import { applyEdits } from "../../../core/sql/structure.js";
import { namesIn } from "../../../core/sql/tables.js";
import { type Token, tokenize } from "../../../core/sql/tokenize.js";
import type { Schema } from "../plan/schema.js";
import { notice, type Step } from "../plan/steps.js";
import { derive, type ScriptStatement } from "../script.js";
import type { Change } from "./change.js";
import { fateOf } from "./fate.js";

/** In the SQL of what we made again, since a later migration may take it for gone. */
const KEPT = "/* kept through a rebuild */";

export function markKept(sql: string): string {
  const at = tokenize(sql).find(({ key }) => key === "ON")?.start;
  return sql.includes(KEPT) ? sql : `${sql.slice(0, at)}${KEPT} ${sql.slice(at)}`;
}

/** Makes again each index that went with its table, and that the migration neither drops nor replaces. */
export function keepIndexes({ script, before, after, notes }: Change): Step[] {
  const dropped = [
    ...script.flatMap(({ action }) => (action.kind === "drop" ? action.name : [])),
    ...(notes?.droppedIndexes ?? []),
  ].map(foldName);
  return before.indexes().flatMap(({ name, table, sql }): Step[] => {
    if (after.ownerOf("INDEX", name) || dropped.includes(foldName(name))) return [];
    const fate = fateOf(table, script);
    const [origin, heir] = [fate.drop, after.table(fate.name)];
    if (!origin || !heir) return [];
    const nameNow = (token: Token): string =>
      fate.renamed.get(foldName(unquote(token))) ?? unquote(token);
    const { tableToken, terms } = partsOf(sql);
    const columns = terms.filter((each) =>
      before.table(table)?.columns?.has(foldName(unquote(each))),
    );
    const keys = columns.map((each) => foldName(nameNow(each)));

    const lost = keys.find((key) => heir.columns?.has(key) === false);
    // drizzle-kit lists the schema's indexes, which say nothing about those that it does not know.
    const successor = script.some(({ subject }) => subject === `__new_${fate.name}`)
      ? undefined
      : after
          .indexes()
          .find(
            (each) =>
              each.table === fate.name &&
              !before.ownerOf("INDEX", each.name) &&
              namesIn(partsOf(each.sql).terms).some((key) => keys.includes(key)),
          );
    if (lost || successor) {
      const why = lost ? `${lost} is gone` : `${successor?.name} takes its place`;
      return [
        { ...notice(`the index ${name} is dropped with the old table, since ${why}.`), origin },
      ];
    }
    const edits = [tableToken, ...columns].map((token) => ({
      start: token.start,
      end: token.end,
      text: quoteName(token === tableToken ? heir.name : nameNow(token)),
    }));
    const hint = `The index ${name} does not fit the rebuilt table. If it is meant to go, start with DROP INDEX ${name}.`;
    return [
      { sql: markKept(applyEdits(sql, edits)), hint, origin },
      {
        ...notice(`kept the index ${name}, which SQLite would have dropped with ${table}.`),
        origin,
      },
    ];
  });
}

/** Drops what we kept, ahead of a statement that reuses its name or drops its column. */
export function makeWayFor(statement: ScriptStatement, schema: Schema): ScriptStatement[] {
  const { action, subject } = statement;
  const isNamed = ({ name }: { name: string }): boolean =>
    action.kind === "create" && foldName(name) === subject;
  const losesColumn = ({ table, sql }: { table: string; sql: string }): boolean =>
    action.kind === "dropColumn" &&
    table === subject &&
    namesIn(partsOf(sql).terms).includes(foldName(action.column));
  const isKept = ({ sql }: { sql: string }): boolean => sql.includes(KEPT);
  const drop = (type: string) => (each: { name: string }) =>
    derive(statement, `DROP ${type} IF EXISTS ${quoteName(each.name)}`);
  if (action.kind === "create" && action.type === "TRIGGER")
    return schema.triggers().filter(isKept).filter(isNamed).map(drop("TRIGGER"));
  if (action.kind !== "create" && action.kind !== "dropColumn") return [];
  const indexes = schema.indexes().filter(isKept);
  return indexes.filter((each) => isNamed(each) || losesColumn(each)).map(drop("INDEX"));
}

/** Of a CREATE INDEX: its table, and the words after it that may be columns. */
function partsOf(sql: string): { tableToken: Token; terms: Token[] } {
  const tokens = tokenize(sql);
  const open = tokens.findIndex(({ key }) => key === "(");
  const terms = tokens.filter(
    ({ kind }, at) =>
      at > open && /word|quoted/.test(kind) && !/^[(.]$/.test(tokens[at + 1]?.key ?? ""),
  );
  return { tableToken: tokens[open - 1] as Token, terms };
}

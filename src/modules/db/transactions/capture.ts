// RETURNING gives its rows only to a batch that succeeds. In a rehearsal, triggers of our own write
// them to a scratch table instead, from which the abort carries them out.
import { foldName } from "../../../core/sql/ddl.js";
import { compose, type ParsedSql, type Sql } from "../../../core/sql/fragments.js";
import { quoteName, unquote } from "../../../core/sql/quote.js";
import { withoutAlias } from "../../../core/sql/result-terms.js";
import { applyEdits, verbOf } from "../../../core/sql/structure.js";
import { tokenize } from "../../../core/sql/tokenize.js";
import type { Carry } from "./answer.js";
import type { Trigger } from "./catalog.js";
import { lineOf, withKey } from "./lines.js";
import { returnedValues, returningTerms } from "./returning.js";
import { targetOf, withLiterals } from "./statements.js";
import { MARK, SINCE_MARK } from "./steps.js";

const LOG = "_fling_log";

/** The first row also sets `last_insert_rowid()` to zero, so that it tells only of this batch. */
export const OPEN_LOG: readonly Sql[] = [
  compose`CREATE TABLE ${LOG} (depth, line)`,
  compose`INSERT INTO ${LOG} (rowid, depth) VALUES (0, 0)`,
];

type Event = "INSERT" | "UPDATE" | "DELETE";

/** Runs a write. The first line that it carries out is its counts, and the rest are its rows. */
export function capture(write: ParsedSql, setUp: readonly Sql[], carry: Carry): Sql[] {
  const changes = `${SINCE_MARK} - (SELECT count(*) - 1 FROM ${LOG})`;
  const counts = `SELECT changes() || ',' || (${changes}) || ',' || last_insert_rowid() AS line`;
  const nested = `SELECT line, sum(depth) OVER (ORDER BY rowid) AS depth FROM ${LOG}`;
  const lines = compose`${counts} UNION ALL SELECT line FROM (${nested}) WHERE line NOT NULL AND depth = 0`;
  return [...setUp, MARK, write, compose`SELECT ${carry(lines)}`];
}

/**
 * Triggers that log a RETURNING of plain columns, for which nothing need be known of the schema.
 * They also log the rows that other triggers and cascades change in the same table.
 */
export function logColumns(write: ParsedSql): Sql[] | undefined {
  const columns = returningTerms(write).map((term) => {
    const tokens = withoutAlias(term);
    const name = tokens.length === 1 || (tokens.length === 3 && tokens[1]?.key === ".");
    const last = tokens.at(-1);
    const isName =
      last?.kind === "quoted" ||
      (last?.kind === "word" && !/^(NULL|TRUE|FALSE|CURRENT_.*)$/.test(last.key));
    return name && isName ? quoteName(unquote(last)) : undefined;
  });
  if (columns.includes(undefined)) return undefined;
  return eventsOf(write).map((event) => {
    const line = lineOf(columns.map((column) => `${rowOf(event)}.${column}`));
    return trigger(write, "AFTER", event, `INSERT INTO ${LOG} VALUES (0, ${line.sql})`);
  });
}

/** Triggers that log any RETURNING, with each row's key, and only for the write's own rows. */
export function logExactly(
  write: ParsedSql,
  { triggers, columns, key }: { triggers: Trigger[]; columns: string[]; key: string[] },
): Sql[] {
  const values = returnedValues(write).map(withLiterals);
  const mentioned = new Set(tokenize(values.join()).map((token) => foldName(unquote(token))));
  const names = [...new Set([...columns, "rowid", "oid", "_rowid_"].map(foldName))]
    .filter((name) => mentioned.has(name))
    .map(quoteName);
  const table = quoteName(targetOf(write)?.name ?? "");
  const keys = key.map(quoteName);
  // The row is read from the table, where its columns have their types and collations, unless it is gone.
  const stored = `${table} WHERE ${keys.map((name) => `${name} = NEW.${name}`).join(" AND ")}`;
  const deleted = `(SELECT ${names.map((name) => `OLD.${name} AS ${name}`).join(", ") || 1}) AS ${table}`;
  const select = `SELECT ${lineOf(values).sql}`;

  const ours = eventsOf(write).flatMap((event) => {
    const returned = compose`(${select} FROM ${event === "DELETE" ? deleted : stored})`;
    const line = withKey(
      returned,
      keys.map((name) => `${rowOf(event)}.${name}`),
    ).sql;
    if (event === "INSERT") {
      return [trigger(write, "AFTER", event, `INSERT INTO ${LOG} VALUES (0, ${line})`)];
    }
    // Cascades run between a row's BEFORE and AFTER.
    return [
      trigger(write, "BEFORE", event, deepen(1)),
      trigger(write, "AFTER", event, `INSERT INTO ${LOG} VALUES (-1, ${line})`),
    ];
  });
  // The newest trigger fires first, so ours see a row before the app's can change it.
  return [...triggers.flatMap(markingDepth), ...ours];
}

/** The app's trigger again, with its body counted as one level deeper. */
function markingDepth({ name, sql }: Trigger): Sql[] {
  const tokens = tokenize(sql);
  const begin = tokens.find(({ key }, at) => key === "BEGIN" && tokens[at - 1]?.key !== ".")?.end;
  const end = tokens.at(-1)?.start;
  if (begin === undefined || end === undefined) return [];
  const marked = applyEdits(sql, [
    { start: begin, end: begin, text: ` ${deepen(1)};` },
    { start: end, end, text: `${deepen(-1)}; ` },
  ]);
  return [compose`DROP TRIGGER ${quoteName(name)}`, compose`${marked}`];
}

function deepen(levels: number): string {
  return `INSERT INTO ${LOG} VALUES (${levels}, NULL)`;
}

function trigger(write: ParsedSql, time: "BEFORE" | "AFTER", event: Event, body: string): Sql {
  const table = quoteName(targetOf(write)?.name ?? "");
  return compose`CREATE TRIGGER _fling_${time}_${event} ${time} ${event} ON ${table} BEGIN ${body}; END`;
}

function eventsOf({ tokens }: ParsedSql): Event[] {
  const verb = verbOf(tokens);
  if (verb === "UPDATE" || verb === "DELETE") return [verb];
  const isUpsert = tokens.some(({ key }, at) => key === "DO" && tokens[at + 1]?.key === "UPDATE");
  return isUpsert ? ["INSERT", "UPDATE"] : ["INSERT"];
}

function rowOf(event: Event): string {
  return event === "DELETE" ? "OLD" : "NEW";
}

import { quoteName } from "../../core/sql/quote.js";
import type {
  ColumnOutline,
  DefaultOutline,
  TableOutline,
} from "../../modules/orm/drizzle/outline.js";
import { type Connection, openConnection } from "../../platforms/node/sqlite/connection.js";
import { type BuiltColumn, unlessRefused } from "./built.js";

type Mode = NonNullable<ColumnOutline["mode"]>;

const SECONDS = { unit: "seconds", ms: 1000, right: "sql`(unixepoch())`" };
const MODES = {
  json: { unit: "JSON", ms: 1, right: "sql`'\"JSON in single quotes\"'`" },
  text: { unit: "text", ms: 1, right: "sql`(current_timestamp)`" },
  number: { ...SECONDS, unit: "numbers" },
  timestamp: SECONDS,
  timestamp_ms: {
    unit: "milliseconds",
    ms: 1,
    right: "sql`(cast(unixepoch('subsec') * 1000 as integer))`",
  },
};

const READS_CLOCK = /\bnow\b|\bcurrent_|\bsubsec|\(\s*\)|\(\s*'%s'\s*\)/i;
/** Only what can hardly be meant as text. */
const IS_CLOCK =
  /^\(?(current_timestamp|now\(\)|unixepoch\(\)|(datetime|date|unixepoch|strftime)\(.*'now'.*\))\)?$/i;
const THEN_GENERATE = "Then run `npx drizzle-kit generate`.";

/** Names each of a table's defaults that gives a value of the wrong unit or type. */
export function findWrongDefaults({ name: table, columns }: TableOutline): string[] {
  return columns.flatMap(({ name, mode, defaults = [] }) =>
    defaults.flatMap((given) => {
      const fault = mode && faultOf(given, mode);
      if (!fault) return [];
      const problem = `${table}.${name} holds ${MODES[mode].unit}, but its ${given.method} ${fault}.`;
      return `${problem}\n${fixFor(given, mode)}${mendRows(table, name, given, mode)}`;
    }),
  );
}

/** The database's own default fills the old rows of a new column, and those of an insert in SQL. */
export function findWrongStoredDefault(
  table: string,
  { name, mode, hasDefault, miswritten, defaults = [] }: ColumnOutline,
  { fallback }: BuiltColumn,
): string | undefined {
  if (!hasDefault || fallback === null) return undefined;
  if (miswritten?.written === fallback) {
    const { meant } = miswritten;
    const column = quoteName(name);
    const stored = evaluate(fallback);
    const isJson = mode === "json" && typeof stored === "string" && isValidJson(stored);
    // JSON that was given as text was hardly meant as a string, and many rows hold it rightly.
    const [given, right, wrong] = isJson
      ? [stored, fallback, meant]
      : [asCode(meant), meant, fallback];
    return [
      `${table}.${name} has the default ${fallback} in the migrated database, but its value is stored as ${meant}: drizzle-kit leaves out the column's conversion.`,
      `Use .default(${given}). ${THEN_GENERATE}`,
      `To mend the rows that took it: UPDATE ${quoteName(table)} SET ${column} = ${right} WHERE ${column} = ${wrong};`,
    ].join("\n");
  }
  // A fault of the schema itself has been named already.
  if (!mode || defaults.some((each) => faultOf(each, mode))) return undefined;
  const given = { method: "default", sql: fallback } as const;
  const fault = faultOf(given, mode);
  if (!fault) return undefined;
  const problem = `${table}.${name} holds ${MODES[mode].unit}, but its default in the migrated database ${fault}.`;
  return `${problem}\nGive the schema a default in SQL, such as .default(${MODES[mode].right}). ${THEN_GENERATE}${mendRows(table, name, given, mode)}`;
}

let scratch: Connection | undefined;

/** What an integer column would hold for this SQL, or the error. */
function evaluate(sql: string): unknown {
  scratch ??= openConnection(":memory:").exec("CREATE TABLE probe (value INTEGER)");
  try {
    // Stored, since the column turns the digits that strftime gives into a number.
    scratch.prepare(`REPLACE INTO probe (rowid, value) VALUES (1, (${sql}\n))`).run();
    return scratch.prepare("SELECT value FROM probe").pluck().get();
  } catch (error) {
    return error;
  }
}

function faultOf(given: DefaultOutline, mode: Mode): string | undefined {
  if ("type" in given) return `gives a JavaScript ${given.type}, where Drizzle needs a Date`;
  if ("constant" in given) {
    if (isLoadTime(given.constant)) return "is fixed at the time when the schema was loaded";
    const isQuoted = IS_CLOCK.test(String(given.constant));
    return isQuoted ? "is SQL in quotes, which is stored as it is written" : undefined;
  }
  const isClock = READS_CLOCK.test(given.sql);
  if ((mode === "number" || mode === "text") && !isClock) return undefined;
  const value = evaluate(given.sql);
  // SQLite takes such a default, and then fails each insert. Other failures show in the migration.
  const unknown = value instanceof Error && /no such function: (\w+)/.exec(value.message);
  if (unknown) return `calls ${unknown[1]}(), which SQLite lacks`;
  if (mode === "text") return undefined;
  if (mode === "json")
    return typeof value === "string" && !isValidJson(value) ? `is none: ${given.sql}` : undefined;
  if (typeof value === "string") return `gives text: ${given.sql}`;
  if (typeof value !== "number" || mode === "number") return undefined;

  const year = new Date(value * MODES[mode].ms).getUTCFullYear();
  // A constant may be meant as "never" or "always", unless the other unit makes it a time near ours.
  const yearInOtherUnit = new Date((value * 1000) / MODES[mode].ms).getUTCFullYear();
  const isSuspect = isClock || (yearInOtherUnit >= 1990 && yearInOtherUnit <= 2200);
  if (!isSuspect || (year !== 1970 && year <= 9999)) return undefined;
  const reading = Number.isNaN(year) ? "no date at all" : `the year ${year}`;
  return `is in another unit, and reads as ${reading}`;
}

function isValidJson(text: string): boolean {
  return unlessRefused(() => JSON.parse(text)) !== undefined;
}

/** A time since this process began, as `Date.now()` gives when it is called in the schema itself. */
function isLoadTime(constant: string | number): boolean {
  const times = typeof constant === "number" ? [constant, constant * 1000] : [Date.parse(constant)];
  // SQLite's clock, since a test may have faked JavaScript's. A time may be rounded to a second.
  const now = Number(evaluate("unixepoch('subsec') * 1000"));
  return times.some((time) => time < now + 1000 && time > now - (process.uptime() + 1) * 1000);
}

function fixFor(given: DefaultOutline, mode: Mode): string {
  if (given.method !== "default") return `Use .${given.method}(() => new Date()).`;
  if ("constant" in given && isLoadTime(given.constant))
    return `Use .$defaultFn(() => …), which runs for each row. ${THEN_GENERATE}`;
  const { right, unit } = MODES[mode];
  const isFixed = "type" in given || ("sql" in given && !READS_CLOCK.test(given.sql));
  const otherwise =
    isFixed && mode !== "json" ? `, or for a fixed time its ${unit} since 1970 in sql\`…\`` : "";
  return `Use .default(${right})${otherwise}. ${THEN_GENERATE}`;
}

/** SQL for the rows that took a wrong default, where they still show what was meant. */
function mendRows(table: string, name: string, given: DefaultOutline, mode: Mode): string {
  const value = "sql" in given ? evaluate(given.sql) : undefined;
  const column = quoteName(name);
  const update = (to: string, where: string): string =>
    `\nTo mend the rows that took it: UPDATE ${quoteName(table)} SET ${column} = ${to} WHERE ${where};`;
  if (typeof value === "string") {
    if (mode === "json") return update(`json_quote(${column})`, `NOT json_valid(${column})`);
    const seconds = `unixepoch(trim(${column}, '"'), 'subsec')`;
    const time = `CAST(${seconds}${mode === "timestamp_ms" ? " * 1000" : ""} AS INTEGER)`;
    return update(time, `typeof(${column}) = 'text' AND ${seconds} IS NOT NULL`);
  }
  if (typeof value !== "number" || value < 1e8 || value > 1e14) return "";
  return mode === "timestamp"
    ? update(`${column} / 1000`, `${column} BETWEEN 1e11 AND 1e14`)
    : update(`${column} * 1000`, `${column} BETWEEN 1e8 AND 1e11`);
}

/** SQL as the user would write it in the schema. */
function asCode(sql: string): string {
  return `sql\`${sql.replace(/[\\`]|\$\{/g, "\\$&")}\``;
}

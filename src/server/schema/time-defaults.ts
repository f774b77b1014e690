import type {
  ColumnOutline,
  DefaultOutline,
  TableOutline,
} from "../../modules/orm/drizzle/outline.js";
import { type Connection, openConnection } from "../../platforms/node/sqlite/connection.js";

type Mode = NonNullable<ColumnOutline["mode"]>;

const SECONDS = { unit: "seconds", ms: 1000, now: "sql`(unixepoch())`" };
const MODES = {
  text: { unit: "text", ms: 1, now: "sql`(current_timestamp)`" },
  number: { ...SECONDS, unit: "numbers" },
  timestamp: SECONDS,
  timestamp_ms: {
    unit: "milliseconds",
    ms: 1,
    now: "sql`(cast(unixepoch('subsec') * 1000 as integer))`",
  },
};

const READS_CLOCK = /\bnow\b|\bcurrent_|\bsubsec|\(\s*\)|\(\s*'%s'\s*\)/i;
const IS_CLOCK =
  /^\(?(current_(timestamp|date|time)\)?$|(now|datetime|date|unixepoch|strftime)\()/i;
/** How long before the check a schema may have been loaded. */
const LOADING_MS = 10 * 60_000;

/** Names each default that would store a time in the wrong unit or type. */
export function findWrongDefaults(tables: readonly TableOutline[]): string[] {
  let scratch: Connection | undefined;
  const evaluate = (sql: string): unknown => {
    scratch ??= openConnection(":memory:").exec("CREATE TABLE probe (value INTEGER)");
    try {
      // Stored, since the column turns the digits that strftime gives into a number.
      scratch.prepare(`REPLACE INTO probe (rowid, value) VALUES (1, (${sql}\n))`).run();
      return scratch.prepare("SELECT value FROM probe").pluck().get();
    } catch (error) {
      return error;
    }
  };
  const slips = tables.flatMap((table) =>
    table.columns.flatMap(({ name, mode = "number", defaults }) =>
      defaults.flatMap((given) => {
        const fault = faultOf(given, mode, evaluate);
        if (!fault) return [];
        const problem = `${table.name}.${name} holds ${MODES[mode].unit}, but its ${given.method} ${fault}.`;
        return `${problem}\n${fixFor(given, mode)}`;
      }),
    ),
  );
  scratch?.close();
  return slips;
}

function faultOf(
  given: DefaultOutline,
  mode: Mode,
  evaluate: (sql: string) => unknown,
): string | undefined {
  if ("type" in given) {
    return given.type === "Date"
      ? "is a Date, which drizzle-kit writes into the migration as quoted text"
      : `gives a JavaScript ${given.type}, where Drizzle needs a Date`;
  }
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

/** As `Date.now()` or `new Date().toISOString()` gives, when it is called in the schema itself. */
function isLoadTime(constant: string | number): boolean {
  const times = typeof constant === "number" ? [constant, constant * 1000] : [Date.parse(constant)];
  return times.some((time) => Math.abs(Date.now() - time) < LOADING_MS);
}

function fixFor(given: DefaultOutline, mode: Mode): string {
  if (given.method !== "default") return `Use .${given.method}(() => new Date()).`;
  if ("constant" in given && isLoadTime(given.constant))
    return "Use .$defaultFn(() => …), which runs for each row. Then run `npx drizzle-kit generate`.";
  const { now, unit } = MODES[mode];
  const isFixed = "type" in given || ("sql" in given && !READS_CLOCK.test(given.sql));
  const otherwise = isFixed ? `, or for a fixed time its ${unit} since 1970 in sql\`…\`` : "";
  return `Use .default(${now})${otherwise}. Then run \`npx drizzle-kit generate\`.`;
}

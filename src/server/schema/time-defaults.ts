import type {
  ColumnOutline,
  DefaultOutline,
  TableOutline,
} from "../../modules/orm/drizzle/outline.js";
import { type Connection, openConnection } from "../../platforms/node/sqlite/connection.js";

type Mode = NonNullable<ColumnOutline["mode"]>;

const SECONDS = { unit: "seconds", ms: 1000, now: "sql`(unixepoch())`" };
const MODES = {
  number: { ...SECONDS, unit: "numbers" },
  timestamp: SECONDS,
  timestamp_ms: {
    unit: "milliseconds",
    ms: 1,
    now: "sql`(cast(unixepoch('subsec') * 1000 as integer))`",
  },
};

const READS_CLOCK = /\bnow\b|\bcurrent_|\bsubsec|\(\s*\)|\(\s*'%s'\s*\)/i;

/** Names each default that would store a time in the wrong unit or type. */
export function findWrongDefaults(tables: readonly TableOutline[]): string[] {
  let scratch: Connection | undefined;
  const evaluate = (sql: string): unknown => {
    scratch ??= openConnection(":memory:").exec("CREATE TABLE probe (value INTEGER)");
    try {
      // Stored, since the column turns the digits that strftime gives into a number.
      scratch.prepare(`REPLACE INTO probe (rowid, value) VALUES (1, (${sql}\n))`).run();
      return scratch.prepare("SELECT value FROM probe").pluck().get();
    } catch {
      // It reads other columns, or is wrong in a way that its migration will show.
      return undefined;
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
  const isClock = READS_CLOCK.test(given.sql);
  if (mode === "number" && !isClock) return undefined;
  const value = evaluate(given.sql);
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

function fixFor(given: DefaultOutline, mode: Mode): string {
  if (given.method !== "default") return `Use .${given.method}(() => new Date()).`;
  const { now, unit } = MODES[mode];
  const isFixed = "type" in given || !READS_CLOCK.test(given.sql);
  const otherwise = isFixed ? `, or for a fixed time its ${unit} since 1970 in sql\`…\`` : "";
  return `Use .default(${now})${otherwise}. Then run \`npx drizzle-kit generate\`.`;
}

import type { ScalarType } from "./shape.js";

/** The value that a text spells, or undefined if it spells none of that type. */
export function fromText(type: ScalarType, text: string): unknown {
  switch (type) {
    case "number":
      return toNumber(text.trim());
    case "bigint":
      // Bounded, because converting takes more than linear time.
      return /^[+-]?\d{1,1000}$/.test(text.trim()) ? BigInt(text) : undefined;
    case "boolean":
      return toBoolean(text.trim());
    case "date":
      return toDate(text.trim());
    default:
      return undefined;
  }
}

export function isBlank(value: unknown): boolean {
  return typeof value === "string" && value.trim() === "";
}

function toNumber(text: string): number | undefined {
  if (!/^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text)) return undefined;
  const number = Number(text);
  // Rounding a long id would name another row.
  const isRounded = !Number.isSafeInteger(number) && !/[.e]/i.test(text) && `${number}` !== text;
  return Number.isFinite(number) && !isRounded ? number : undefined;
}

function toBoolean(text: string): boolean | undefined {
  if (/^(true|on|1)$/i.test(text)) return true;
  return /^(false|off|0)$/i.test(text) ? false : undefined;
}

const ISO_DATE =
  /^((?:\d{4}|[+-]\d{6})-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?:(:\d\d)(?:[.,](\d+))?)?(?:Z|([+-]\d\d)(?::?(\d\d))?)?)?$/i;

/** A time without a zone is UTC, as on Workers, whatever the zone of this machine. */
function toDate(text: string): Date | undefined {
  const [, day, time = "00:00", seconds = ":00", fraction = "", hours = "+00", minutes = "00"] =
    ISO_DATE.exec(text) ?? [];
  // Date takes 30 February for a day in March.
  if (!day || new Date(`${day}T00:00Z`).getUTCDate() !== Number(day.slice(-2))) return undefined;
  const milliseconds = fraction.slice(0, 3).padEnd(3, "0");
  const date = new Date(`${day}T${time}${seconds}.${milliseconds}${hours}:${minutes}`);
  return Number.isNaN(date.getTime()) ? undefined : date;
}

import { quoteText } from "../../../core/sql/quote.js";
import type { Column } from "./columns.js";

/** How to read the values that could mean two things. */
export interface Conventions {
  /** Given by the user, or shown by the file's other numbers. */
  readonly decimal: DecimalMark | undefined;
  /** Whether `1.500` may be taken at face value when nothing else shows the decimal mark. */
  readonly trustsPoint: boolean;
  readonly timestamps: "s" | "ms" | undefined;
}

/** Why a cell cannot be stored, and what to do. */
export interface BadCell {
  readonly problem: string;
  readonly next: string;
}

const NULL_WORD = /^(null|\\N)$/i;
const ISO_DATE =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[-+]\d\d(?::?\d\d)?)?)?$/i;
const LOCAL_DATE = /^\d{1,4}([-./]) ?\w{1,3}\1 ?\d{1,4}\b/;
/** Too small for a Unix time or a Julian day of any likely date. */
const DAY_NUMBER = /^[1-9]\d{0,5}(\.\d+)?$/;
const HEX = /^(?:x'((?:[\da-f]{2})*)'|(?:0x|\\x)((?:[\da-f]{2})*))$/i;
const PLAIN_NUMBER = /^(0|-?[1-9]\d{0,14})$|^-?(0|[1-9]\d{0,8})\.\d{0,5}[1-9]$/;
const SQL_NUMBER = /^\s*[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?\s*$/i;
const WRITE_ISO = "Write dates as 2027-01-31 or 2027-01-31T09:30:00Z.";

/** A cell as an SQL literal of its column's type. Nothing, if the column's default should fill it. */
export function literalOf(
  cell: string | null,
  column: Column,
  conventions: Conventions,
): string | undefined | BadCell {
  const { kind } = column;
  if (cell !== null && kind === "text") return quoteText(cell);
  if (cell !== null && (kind === "any" || kind === "unknown")) {
    if (PLAIN_NUMBER.test(cell)) return cell;
    if (kind === "any" || !SQL_NUMBER.test(cell)) return quoteText(cell);
    return {
      problem: "would be stored as a number",
      next: "Declare the column as text, or as numeric.",
    };
  }

  // With the year first, no country reads a date another way.
  const text = cell?.trim().replace(/^(\d{4})\/(\d\d)\/(\d\d)\b/, "$1-$2-$3") ?? "";
  if (text === "" || NULL_WORD.test(text)) return emptyValue(column);
  if (kind === "blob") return blobOf(text);
  if (kind === "date") {
    if (DAY_NUMBER.test(text))
      return { problem: "could be a spreadsheet's count of days", next: WRITE_ISO };
    if (/^-?\d+(\.\d+)?$/.test(text)) return text;
    return timeOf(text) === undefined ? notIsoDate(text) : quoteText(text);
  }
  if (/^(true|false)$/i.test(text)) return /^t/i.test(text) ? "1" : "0";
  if (ISO_DATE.test(text)) return timestampOf(text, conventions);
  // Nobody gives an integer three decimals, so there `1.000` is as likely to be a thousand.
  const trustsPoint = conventions.trustsPoint && kind !== "integer";
  const number = numberOf(text, { ...conventions, trustsPoint });
  if (typeof number !== "string") return number;
  if (kind === "integer") return integerOf(number);
  if (fitsDouble(number) || (kind === "number" && integerOf(number) === number)) return number;
  return {
    problem: "has more digits than the column keeps",
    next: "Round it, or declare the column as text.",
  };
}

function fitsDouble(number: string): boolean {
  const digitsOf = (text: string): string => text.replace(/e.*|\D/gi, "").replace(/^0+/, "");
  const digits = digitsOf(number).replace(/0+$/, "");
  if (digits === "") return true;
  return digits.length <= 100 && digitsOf(Number(number).toPrecision(digits.length)) === digits;
}

function emptyValue({ kind, isNotNull, fillsItself }: Column): string | undefined | BadCell {
  if (!isNotNull) return "NULL";
  if (fillsItself) return undefined;
  if (kind === "text" || kind === "unknown") return "''";
  return { problem: "is empty, and the column has no default", next: "Fill it in." };
}

function numberOf(text: string, { decimal, trustsPoint }: Conventions): string | BadCell {
  const readings = readingsOf(text);
  const { ".": point, ",": comma } = readings;
  const isOpen = point !== undefined && comma !== undefined && point !== comma;
  if (!decimal && isOpen && !(trustsPoint && text.includes("."))) {
    return {
      problem: `could be ${point} or ${comma}`,
      next: "Say which mark the file's decimals have, with --decimal . or --decimal ,",
    };
  }
  const number = decimal ? readings[decimal] : (point ?? comma);
  if (number !== undefined && Number.isFinite(Number(number))) return number;
  if (LOCAL_DATE.test(text)) return notIsoDate(text);
  return {
    problem: `is not a number${decimal && (point ?? comma) ? ` with "${decimal}" before its decimals` : ""}`,
    next: "Write a plain number, with no unit or currency, or true or false. Leave the cell empty for NULL.",
  };
}

function integerOf(number: string): string | BadCell {
  const whole = number.replace(/\.0+$/, "");
  if (/e/i.test(whole)) {
    return {
      problem: "has an exponent, so a spreadsheet may have rounded it",
      next: "Format the column to show every digit, and save it again.",
    };
  }
  const isWhole = !whole.includes(".");
  if (isWhole && BigInt.asIntN(64, BigInt(whole)) === BigInt(whole)) return whole;
  return {
    problem: isWhole ? "is too large for a 64-bit integer" : "is not a whole number",
    next: "Correct it, or change the column's type.",
  };
}

function timestampOf(text: string, { timestamps }: Conventions): string | BadCell {
  const time = timeOf(text);
  if (time === undefined) return notIsoDate(text);
  if (timestamps) return String(timestamps === "s" ? Math.floor(time / 1000) : time);
  return {
    problem: "is a date, which the column could hold in seconds or in milliseconds",
    next: 'Add --timestamps s for Drizzle\'s mode "timestamp", or --timestamps ms for "timestamp_ms".',
  };
}

/** A time with no zone is in UTC, as it is for SQLite. */
function timeOf(text: string): number | undefined {
  const [, day, clock = "00:00", zone = "Z"] = ISO_DATE.exec(text) ?? [];
  const offset = zone.toUpperCase().replace(/^(.\d\d):?(\d\d)?$/, (_, h, m = "00") => `${h}:${m}`);
  const time = Date.parse(`${day}T${clock}${offset}`);
  // Date.parse rolls 30 February over into March.
  const isReal = day && !Number.isNaN(time) && new Date(day).toISOString().startsWith(day);
  return isReal ? time : undefined;
}

function notIsoDate(text: string): BadCell {
  const isLocal = LOCAL_DATE.test(text) && !ISO_DATE.test(text);
  return {
    problem: isLocal ? "is a date in a local form, which countries read differently" : "is no date",
    next: WRITE_ISO,
  };
}

function blobOf(text: string): string | BadCell {
  const [match, quoted, prefixed] = HEX.exec(text) ?? [];
  if (match) return `x'${quoted ?? prefixed}'`;
  return {
    problem: "could be text, hex or base64, and the column holds bytes",
    next: "Write bytes in hex after 0x, such as 0x00ff.",
  };
}

export type DecimalMark = "." | ",";

/** What a number is when a point marks its decimals, and when a comma does, in SQL's spelling. */
export type Readings = Partial<Record<DecimalMark, string>>;

const SPELLINGS: [DecimalMark, RegExp][] = [
  [".", /^([-+]?)(\d*|[1-9]\d{0,2}(?:[,\s'’]\d{3})+)(?:\.(\d*))?(e[-+]?\d+)?$/i],
  [",", /^([-+]?)(\d*|[1-9]\d{0,2}(?:[.\s'’]\d{3})+)(?:,(\d+))?(e[-+]?\d+)?$/i],
];

/** `1.5` and `1,5` can each be read one way only, and `1,500` both ways. */
export function readingsOf(cell: string): Readings {
  const readings: Readings = {};
  const text = cell.trim().replace(/^\u2212/, "-");
  for (const [mark, spelling] of SPELLINGS) {
    const [, sign, whole, decimals, exponent = ""] = spelling.exec(text) ?? [];
    if (!whole && !decimals) continue;
    const digits = whole?.replace(/\D/g, "") || "0";
    readings[mark] =
      `${sign === "-" ? "-" : ""}${digits}${decimals ? `.${decimals}` : ""}${exponent}`;
  }
  return readings;
}

/** The mark that this number must have been written with, if only one fits. */
export function markShownBy(cell: string): DecimalMark | undefined {
  const { ".": point, ",": comma } = readingsOf(cell);
  if ((point === undefined) === (comma === undefined)) return undefined;
  return point === undefined ? "," : ".";
}

import { messageOf } from "../../core/errors.js";
import type { Column } from "./catalog.js";

/** A stored value, exactly: an integer is a bigint, and a real is a number. */
export type Value = null | bigint | number | string | Buffer;

/** A way to write a value in a form. `read` gives back exactly the value that `show` was given. */
export interface Format {
  readonly name: string;
  /** Nothing if it cannot hold this value. */
  show(value: Value): string | undefined;
  /** Throws what is wrong with the text. */
  read(text: string): Value;
  readonly control?: "line" | "date" | readonly string[];
  readonly hint?: string;
}

export const NULL: Format = {
  name: "NULL",
  show: (value) => (value === null ? "" : undefined),
  read: () => null,
};

const TEXT: Format = {
  name: "text",
  // A browser turns a carriage return into a line break, and replaces a NUL.
  show: (value) => (typeof value === "string" && !/[\r\0]/.test(value) ? value : undefined),
  read: (text) => text,
};

const ESCAPES: Record<string, string> = { "\r": "\\r", "\0": "\\0", "\\": "\\\\" };

const ESCAPED: Format = {
  name: "escaped text",
  hint: "\\r is a carriage return, \\0 a NUL, and \\\\ a backslash.",
  show: (value) =>
    typeof value === "string" ? value.replace(/[\r\0\\]/g, (c) => `${ESCAPES[c]}`) : undefined,
  read: (text) =>
    text.replace(
      /\\.?/gs,
      (typed) =>
        Object.keys(ESCAPES).find((each) => ESCAPES[each] === typed) ??
        refuse("Write a backslash as \\\\."),
    ),
};

const NUMBER: Format = {
  name: "number",
  control: "line",
  show(value) {
    if (typeof value === "bigint") return String(value);
    if (typeof value !== "number") return undefined;
    return Object.is(value, -0) ? "-0.0" : String(value).replace(/^-?\d+$/, "$&.0");
  },
  read(text) {
    if (/^\s*-?\d+\s*$/.test(text)) {
      const fits = BigInt.asIntN(64, BigInt(text)) === BigInt(text);
      return fits ? BigInt(text) : refuse("An integer has at most 64 bits. For a real, add .0");
    }
    const isReal = /^-?((\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?|Infinity)$/.test(text.trim());
    return isReal ? Number(text) : refuse("Enter a number, such as 42 or 1.5.");
  },
};

const HEX: Format = {
  name: "hex bytes",
  show: (value) => (Buffer.isBuffer(value) ? value.toString("hex") : undefined),
  read(text) {
    const digits = text.replace(/\s/g, "");
    const bytes = Buffer.from(digits, "hex");
    return bytes.length * 2 === digits.length
      ? bytes
      : refuse("Enter two hex digits for each byte.");
  },
};

export const BOOLEAN: Format = {
  name: "boolean",
  control: ["false", "true"],
  show: (value) => (value === 0n || value === 1n ? String(value === 1n) : undefined),
  read: (text) => (/^(true|false)$/.test(text) ? BigInt(text === "true") : refuse("Choose one.")),
};

export const DATES = { timestamp: dateIn(1000), timestamp_ms: dateIn(1) };

const JSON_TEXT = checkedText("JSON", (text) => {
  try {
    JSON.parse(text);
  } catch (error) {
    refuse(`This is not JSON: ${messageOf(error)}`);
  }
});

const DIGITS = checkedText(
  "integer",
  (text) => /^-?\d+$/.test(text) || refuse("Enter an integer."),
);

const OF_MODE = {
  ...DATES,
  boolean: BOOLEAN,
  json: JSON_TEXT,
  json_blob: asBlob(JSON_TEXT),
  bigint_blob: asBlob(DIGITS),
};

/** Between them, they hold every value but NULL. */
export const PLAIN_FORMATS = [TEXT, ESCAPED, NUMBER, HEX];

/** The formats that suit a column, the likeliest first. */
export function formatsOf({ type, mode, choices }: Column): Format[] {
  if (mode) return [OF_MODE[mode]];
  if (choices?.length) {
    const isChoice = (text: string) => choices.includes(text) || refuse("Choose one.");
    return [{ ...checkedText("choice", isChoice), control: choices }];
  }
  if (/int|real|floa|doub/.test(type)) return [NUMBER];
  if (/char|clob|text/.test(type)) return [TEXT, ESCAPED];
  const likeliest = /blob/.test(type) ? HEX : /num|dec|bool/.test(type) ? NUMBER : TEXT;
  return [...new Set([likeliest, ...PLAIN_FORMATS])];
}

/** Stands for one that a form was given before the schema changed, or the app broke. */
export function lostFormat(name: string): Format {
  const problem = `The app's schema no longer has this as ${name}. If the app is down, mend it first.`;
  return { name, show: () => undefined, read: () => refuse(problem) };
}

/** A value as text that no other value has: the place of its format, then how that shows it. */
export function spell(value: Value): string {
  const at = PLAIN_FORMATS.findIndex((format) => format.show(value) !== undefined);
  return `${at}:${PLAIN_FORMATS[at]?.show(value)}`;
}

export function unspell(text: string): Value {
  return (PLAIN_FORMATS[Number.parseInt(text, 10)] ?? NULL).read(text.slice(2));
}

const TIME =
  /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d)(:\d\d)?(\.\d{1,3})?)? ?(?:UTC|Z|([-+]\d\d:\d\d))?$/;

/** A date or a time, in UTC unless it has an offset, as the milliseconds that it spans. */
export function readTime(text: string): { start: number; end: number } | undefined {
  const [, day, minute, second, fraction = "", offset = "Z"] = TIME.exec(text.trim()) ?? [];
  const start = Date.parse(`${day}T${minute ?? "00:00"}${second ?? ":00"}${fraction}${offset}`);
  // JavaScript reads February 30 as a day in March.
  if (!day || Number.isNaN(start) || !new Date(day).toISOString().startsWith(day)) return undefined;
  return { start, end: start + (fraction ? 1 : second ? 1000 : minute ? 60_000 : 86_400_000) };
}

function dateIn(unitMs: number): Format {
  return {
    name: "date, UTC",
    control: "date",
    show(value) {
      const date = new Date(typeof value === "bigint" ? Number(value) * unitMs : Number.NaN);
      const year = date.getUTCFullYear();
      return year >= 1 && year <= 9999 ? date.toISOString().replace(/(\.000)?Z/, "") : undefined;
    },
    read(text) {
      const { start } = readTime(text) ?? refuse("Enter a time, such as 2030-01-31 09:30.");
      return start % unitMs === 0 ? BigInt(start / unitMs) : refuse("It holds whole seconds.");
    },
  };
}

function checkedText(name: string, check: (text: string) => unknown): Format {
  const read = (text: string): string => {
    check(text);
    return text;
  };
  const show = (value: Value): string | undefined => {
    const text = TEXT.show(value);
    try {
      return text === undefined ? undefined : read(text);
    } catch {
      return undefined;
    }
  };
  return { name, show, read };
}

/** Drizzle keeps some values as the bytes of their text. */
function asBlob({ name, show, read }: Format): Format {
  const isText = (value: Value) => Buffer.isBuffer(value) && value.equals(Buffer.from(`${value}`));
  return {
    name,
    show: (value) => (isText(value) ? show(String(value)) : undefined),
    read: (text) => Buffer.from(String(read(text))),
  };
}

function refuse(problem: string): never {
  throw new Error(problem);
}

// Which numbers survive the trip between SQLite's 64-bit integers and JavaScript's doubles.

const DECIMAL = /^\s*[+-]?(?=\.?\d)(\d*)(?:\.(\d*))?(?:e[+-]?\d+)?\s*$/i;

/** Whether a number may stand for several of SQLite's integers. A larger one can only be a real. */
export function mayBeRounded(value: unknown): boolean {
  if (typeof value !== "number") return false;
  const size = Math.abs(value);
  return size > Number.MAX_SAFE_INTEGER && size <= 2 ** 63;
}

export function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

export function fitsInt64(value: bigint): boolean {
  return BigInt.asIntN(64, value) === value;
}

/** Whether a column of numbers would convert this value to one. */
export function spellsNumber(value: string | number): boolean {
  return typeof value === "number" || DECIMAL.test(value);
}

/** Whether text that spells a number keeps every digit as a double. */
export function keepsDigits(text: string): boolean {
  const value = Number(text);
  return Number.isFinite(value) && digitsOf(text) === digitsOf(String(value));
}

/** Whether `JSON.parse` would round an integer in this valid JSON. */
export function hasRoundedInteger(json: string): boolean {
  if (!/\d{16}/.test(json)) return false;
  const outsideStrings = json.replace(/\\./g, "").replace(/"[^"]*"/g, "");
  const numbers = outsideStrings.match(/\d[\d.eE+-]*/g) ?? [];
  return numbers.some((number) => /^\d{16,}$/.test(number) && !keepsDigits(number));
}

/** Without the zeros at either end. */
function digitsOf(text: string): string {
  const [, whole = "", fraction = ""] = DECIMAL.exec(text) ?? [];
  return /[1-9](\d*[1-9])?/.exec(whole + fraction)?.[0] ?? "";
}

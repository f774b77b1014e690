import type { R2Range } from "../bindings/r2.js";
import { r2Error } from "./errors.js";

export interface ByteRange {
  readonly offset: number;
  readonly length: number;
}

/** Every form of `R2Range` at once. */
export interface RangeFields {
  readonly offset?: number;
  readonly length?: number;
  readonly suffix?: number;
}

/** The fields of a range, or the text of a `Range` header. */
export type RangeRequest = RangeFields | string;

export function readRange(range: R2Range | Headers | undefined): RangeRequest | undefined {
  if (range === undefined) return undefined;
  if (range instanceof Headers) return range.get("range") ?? undefined;
  const { offset, length, suffix } = range as RangeFields;
  checkCount("Starting offset", offset);
  checkCount("Length", length);
  if (suffix !== undefined && (offset ?? length) !== undefined) {
    throw new TypeError(
      `Suffix is incompatible with ${offset === undefined ? "length" : "offset"}.`,
    );
  }
  checkCount("Suffix", suffix);
  return { offset, length, suffix };
}

function checkCount(name: string, count = 0): void {
  if (!(count >= 0)) {
    const subject = name === "Suffix" ? "suffix" : "range";
    throw new RangeError(
      `Invalid ${subject}. ${name} (${count}) must be greater than or equal to 0.`,
    );
  }
  if (!Number.isInteger(count)) {
    throw new RangeError(
      `Invalid range. ${name} (${count}) must be an integer, not floating point.`,
    );
  }
}

/** The part of a range that lies inside an object, which may be empty. */
export function clampRange({ offset = 0, length, suffix }: RangeFields, size: number): ByteRange {
  const start = suffix === undefined ? Math.min(offset, size) : Math.max(size - suffix, 0);
  return { offset: start, length: Math.min(length ?? size, size - start) };
}

/** The range of a `Range` header. Nothing if it is malformed or names several. */
export function parseRangeHeader(header: string): RangeFields | undefined {
  const [, first, last] = /^bytes *= *(?:(\d+) *)?- *(\d*)$/i.exec(header.trim()) ?? [];
  if (!first) return last ? { suffix: Number(last) } : undefined;
  const offset = Number(first);
  if (!last) return { offset };
  return Number(last) < offset ? undefined : { offset, length: Number(last) - offset + 1 };
}

/** The bytes that R2 returns. It refuses bad fields, and answers a bad header with everything. */
export function resolveRange(request: RangeRequest | undefined, size: number): ByteRange {
  const whole = { offset: 0, length: size };
  if (request === undefined) return whole;
  if (typeof request === "string") {
    const range = clampRange(parseRangeHeader(request) ?? whole, size);
    return range.length > 0 ? range : whole;
  }
  const range = clampRange(request, size);
  if (range.length === 0) throw r2Error("get", "InvalidRange");
  return range;
}

import { toHex } from "../../../core/text/encoding.js";
import { D1_LIMITS } from "../limits.js";
import { toSqlValue } from "../values.js";

// Many values can travel as one JSON parameter. Each must arrive exactly as if it had been bound:
// numbers as reals, fractions to the last bit, and bytes as a blob.

/** The JSON type that carries a value, as `json_each` names it. */
export type Carrier = "text" | "integer" | "array" | "object";

/** For each carrier, the SQL that restores the value from the expression that reads the JSON. */
export const RESTORE: Record<Carrier, (json: string) => string> = {
  text: (json) => json,
  integer: (json) => `${json} * 1.0`,
  array: (json) => `(${json} ->> 0) * pow(2, ${json} ->> 1)`,
  object: (json) => `unhex(${json} ->> 'hex')`,
};

/** The same for a value that may have any of several carriers, of which `type` gives the name. */
export function restoreByType(
  type: string,
  json: string,
  carriers = Object.keys(RESTORE) as Carrier[],
): string {
  // A CASE has no affinity, like a bound value, so a comparison converts types in the same way.
  const cases = carriers.map((carrier) => `WHEN '${carrier}' THEN ${RESTORE[carrier](json)}`);
  return `CASE ${type} ${cases.join(" ")} END`;
}

/** In UTF-16 units, each of which takes up to three bytes. */
export const PACK_LENGTH: number = Math.floor(D1_LIMITS.valueBytes / 4);

/** A longer value would fill too much of a pack, so it is bound by itself. */
export const LONGEST_PACKED = PACK_LENGTH / 10;

export interface Encoded {
  readonly carrier: Carrier;
  readonly json: string;
}

export function encode(given: unknown): Encoded {
  const value = toSqlValue(given);
  if (value instanceof Uint8Array) return { carrier: "object", json: `{"hex":"${toHex(value)}"}` };
  if (typeof value !== "number") return { carrier: "text", json: JSON.stringify(value) };
  if (Number.isSafeInteger(value)) return { carrier: "integer", json: String(value) };
  return { carrier: "array", json: `[${binaryParts(value)}]` };
}

/** An integer and a power of two, since SQLite's parser can miss a decimal's last bit. */
export function binaryParts(value: number): [digits: bigint, exponent: number] {
  const exponent = Math.max(Math.floor(Math.log2(Math.abs(value))) - 53, -1074);
  return [BigInt(value / 2 ** exponent), exponent];
}

/** Gathers JSON values into arrays that each fit in one parameter. */
export class Packs {
  readonly #packs: string[][] = [];
  #room = 0;

  /** Returns the number of the array that took the value, and its index there. */
  add(json: string): [pack: number, index: number] {
    if (json.length >= this.#room) {
      this.#packs.push([]);
      this.#room = PACK_LENGTH;
    }
    this.#room -= json.length + 1;
    const pack = this.#packs.length - 1;
    return [pack, (this.#packs[pack] as string[]).push(json) - 1];
  }

  toParameters(): string[] {
    return this.#packs.map((values) => `[${values.join(",")}]`);
  }
}

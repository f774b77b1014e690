import { bound, compose, type Replacement } from "../../../../core/sql/fragments.js";
import { nextSibling } from "../../../../core/sql/structure.js";
import type { Token } from "../../../../core/sql/tokenize.js";
import { utf8 } from "../../../../core/text/encoding.js";
import { D1_LIMITS } from "../../limits.js";

/** The digits and sign of a 64-bit integer. */
const INTEGER_WIDTH = 20;
/** The most that `getRandomValues` fills at once. */
const RANDOM_CHUNK = 65_536;

/** A call of `random()`, or of `randomblob()` with a fixed length. */
export interface RandomCall {
  readonly start: number;
  readonly end: number;
  readonly blobLength?: number;
}

export function usesRandom(tokens: readonly Token[]): boolean {
  return tokens.some(({ key }, at) => /^RANDOM(BLOB)?$/.test(key) && tokens[at + 1]?.key === "(");
}

/** The calls in these expressions, but for those in a subquery that has rows of its own. */
export function randomCalls(tokens: readonly Token[]): RandomCall[] {
  const calls: RandomCall[] = [];
  for (let at = 0; at < tokens.length; at++) {
    const { key, start } = tokens[at] as Token;
    const [next, argument, close] = tokens.slice(at + 1, at + 4);
    if (key === "(" && (next?.key === "SELECT" || next?.key === "WITH")) {
      const past = nextSibling(tokens, at);
      if (tokens.slice(at, past).some((token) => token.key === "FROM")) at = past - 1;
    } else if (key === "RANDOM" && next?.key === "(" && argument?.key === ")") {
      calls.push({ start, end: argument.end });
    } else if (key === "RANDOMBLOB" && /^\d+$/.test(argument?.text ?? "") && close?.key === ")") {
      calls.push({ start, end: close.end, blobLength: Math.max(Number(argument?.text), 1) });
    }
  }
  return calls;
}

/**
 * Replaces each call by a value drawn now. With `rows`, the calls are among the result columns of a
 * SELECT, and each of that many rows gets a value of its own. Values too large to bind are left.
 */
export function pinRandom(calls: readonly RandomCall[], rows?: number): Replacement[] {
  return calls.flatMap(({ start, end, blobLength }) => {
    const width = blobLength ?? INTEGER_WIDTH;
    const count = rows ?? 1;
    if (width * count > D1_LIMITS.valueBytes) return [];
    const supply = bound(blobLength ? randomBytes(width * count) : randomIntegers(count));
    const value =
      rows === undefined
        ? supply
        : compose`substr(${supply}, (row_number() OVER () - 1) * ${width} + 1, ${width})`;
    // The plus takes away the affinity that a CAST has and random() has not.
    return [{ start, end, by: blobLength ? value : compose`(+CAST(${value} AS INTEGER))` }];
  });
}

function randomBytes(length: number): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(length);
  for (let at = 0; at < length; at += RANDOM_CHUNK) {
    crypto.getRandomValues(bytes.subarray(at, at + RANDOM_CHUNK));
  }
  return bytes;
}

/** As digits of a fixed width, since SQL cannot read an integer from bytes. */
function randomIntegers(count: number): Uint8Array {
  const integers = new BigInt64Array(randomBytes(count * 8).buffer);
  return utf8(Array.from(integers, (each) => String(each).padStart(INTEGER_WIDTH)).join(""));
}

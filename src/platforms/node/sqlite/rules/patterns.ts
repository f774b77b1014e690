import type { Parameters } from "../../../../core/sql/parameters.js";
import { unquote } from "../../../../core/sql/quote.js";
import { type Edit, listItems } from "../../../../core/sql/structure.js";
import type { Token } from "../../../../core/sql/tokenize.js";
import { D1_LIMITS } from "../../../../modules/db/limits.js";
import type { SqlValue } from "../../../../modules/db/values.js";
import type { Connection } from "../connection.js";
import { sqlFailure } from "../errors.js";
import { rightOperand } from "./expressions.js";

const GUARD = "fling_checked_pattern";
/** Keywords after which `like(` is a call rather than the operator. */
const BEFORE_CALL = new Set("SELECT WHERE AND OR ON WHEN THEN ELSE HAVING BY".split(" "));

/**
 * D1 refuses a long LIKE or GLOB pattern when it is evaluated. Checking that on every row would
 * cost time and the use of indexes, so a statement runs as written while its patterns are known to
 * be short, and otherwise with each pattern wrapped in a function that checks it.
 */
export interface Patterns {
  areShort(values: readonly SqlValue[]): boolean;
  readonly guards: readonly Edit[];
}

export function registerPatternGuard(connection: Connection): void {
  connection.function(GUARD, { deterministic: true, safeIntegers: true }, (pattern: unknown) => {
    if (byteLength(pattern) <= D1_LIMITS.patternBytes) return pattern;
    throw sqlFailure("LIKE or GLOB pattern too complex");
  });
}

export function readPatterns(
  tokens: readonly Token[],
  parameters: Parameters,
): Patterns | undefined {
  const patterns = tokens
    .map((token, at) => (token.key === "LIKE" || token.key === "GLOB" ? patternAt(tokens, at) : []))
    .filter((pattern) => pattern.length > 0);
  if (patterns.length === 0) return undefined;

  const bound = (token: Token, values: readonly SqlValue[]): number => {
    if (token.kind === "parameter") return byteLength(values[parameters.indexOf.get(token) ?? -1]);
    if (token.kind === "string") return byteLength(unquote(token));
    return ["||", "(", ")"].includes(token.key) ? 0 : Number.POSITIVE_INFINITY;
  };
  return {
    areShort: (values) =>
      patterns.every(
        (pattern) =>
          pattern.reduce((bytes, token) => bytes + bound(token, values), 0) <=
          D1_LIMITS.patternBytes,
      ),
    guards: patterns.flatMap((pattern) => {
      const start = pattern[0]?.start ?? 0;
      const end = pattern.at(-1)?.end ?? 0;
      return [
        { start, end: start, text: ` ${GUARD}(` },
        { start: end, end, text: ")" },
      ];
    }),
  };
}

function patternAt(tokens: readonly Token[], at: number): Token[] {
  const before = tokens[at - 1];
  const isCall =
    before?.kind === "symbol" ? before.key !== ")" : BEFORE_CALL.has(before?.key ?? "");
  if (!isCall) return rightOperand(tokens, at);
  return tokens[at + 1]?.key === "(" ? (listItems(tokens, at + 1)[0] ?? []) : [];
}

function byteLength(value: unknown): number {
  return value instanceof Uint8Array ? value.length : Buffer.byteLength(String(value ?? ""));
}

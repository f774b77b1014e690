// Drizzle's operators paste their operands in without brackets, so `and(a, sql`b or c`)` comes out
// as `a and b or c`. They leave no mark on what they build: we know them by their text.

import { isSQLWrapper, type SQL, type SQLWrapper } from "drizzle-orm";
import { BINDS, bindingOf } from "../../../../core/sql/precedence.js";
import { endsInComment } from "../../../../core/sql/structure.js";
import { isColumn, isSql, kindOf, textOf } from "../entities.js";

export interface Operator {
  readonly binds: number;
  /** How tightly each operand must bind to do without brackets. */
  readonly needs: readonly number[];
  /** Whether Drizzle converts the other operands as values of a column on the left. */
  readonly converts?: boolean;
}

const { and, not, equal, less, bits, tightly } = BINDS;
const each = (texts: string, operator: Operator, shape = (text: string) => `? ${text} ?`) =>
  texts.split(",").map((text) => [shape(text), operator] as const);

const OPERATORS = new Map<string, Operator>([
  ...each("=,<>,in,not in", { binds: equal, needs: [equal, less], converts: true }),
  ...each("<,<=,>,>=", { binds: less, needs: [less, bits], converts: true }),
  ...each("like,not like", { binds: equal, needs: [equal, less] }),
  ...each(
    "between,not between",
    { binds: equal, needs: [equal, equal, less], converts: true },
    (text) => `? ${text} ? and ?`,
  ),
  ...each("is null,is not null", { binds: equal, needs: [equal] }, (text) => `? ${text}`),
  ["not ?", { binds: not, needs: [not] }],
  ["exists ?", { binds: tightly, needs: [tightly] }],
  ["not exists ?", { binds: not, needs: [tightly] }],
]);

/** The operator that built some SQL, whose chunks are then text and operands in turn. */
export function operatorOf({ queryChunks: chunks }: SQL): Operator | undefined {
  if (chunks.length !== 3 && chunks.length !== 5 && chunks.length !== 7) return undefined;
  let shape = textOf(chunks[0]);
  for (let at = 2; at < chunks.length; at += 2) shape = `${shape}?${textOf(chunks[at])}`;
  return OPERATORS.get(shape as string);
}

/** What `and()` or `or()` joined: conditions, with the operator's text between them. */
export function junctionOf({
  queryChunks: chunks,
}: SQL): { items: unknown[]; needs: number } | undefined {
  const [open, inner] = chunks;
  if (chunks.length !== 3 || !isSql(inner) || textOf(open) !== "(" || textOf(chunks[2]) !== ")") {
    return undefined;
  }
  const word = textOf(inner.queryChunks[1]);
  if (word !== " and " && word !== " or ") return undefined;
  return { items: inner.queryChunks, needs: word === " and " ? and : BINDS.or };
}

/** The text to put before and after an operand, so that it keeps its meaning. */
export function bracketsFor(operand: unknown, needs: number, isLeft: boolean): [string, string] {
  if (!isSql(operand) && !isPasted(operand)) return ["", ""];
  const skeleton = skeletonOf(operand);
  const known = skeleton === " x " ? tightly : SKELETONS.indexOf(skeleton);
  const binds = known < 0 ? bindingOf(skeleton) : known;
  const newline = endsInComment(skeleton) ? "\n" : "";
  // `${select} = 1` looks like eq(), but its left side is the start of a statement.
  const isLoose = binds < needs && !(isLeft && binds === BINDS.select);
  return isLoose ? ["(", `${newline})`] : ["", newline];
}

/** For each strength of binding up to a comparison, an expression that has it. */
const SKELETONS = ["select x", "x or x", "x and x", "not x", "x = x", "x < x"].map(
  (skeleton) => ` ${skeleton} `,
);

/** A chunk's text, with `x` for each value, name and bracketed whole. */
export function skeletonOf(chunk: unknown): string {
  if (chunk === undefined) return "";
  if (isPasted(chunk)) return skeletonOf(chunk.getSQL());
  if (!isSql(chunk)) return textOf(chunk) ?? " x ";
  if (junctionOf(chunk)) return " x ";
  const operator = operatorOf(chunk);
  return operator
    ? (SKELETONS[operator.binds] ?? " x ")
    : chunk.queryChunks.map(skeletonOf).join("");
}

/** Only a division tells an integer from an equal real. What cannot be seen into may have one. */
export function mayDivide(chunk: unknown): boolean {
  if (isSql(chunk)) return chunk.queryChunks.some(mayDivide);
  if (Array.isArray(chunk)) return chunk.some(mayDivide);
  if (isColumn(chunk) || kindOf(chunk) === "Param") return false;
  return textOf(chunk)?.includes("/") ?? isSQLWrapper(chunk);
}

/** Whether it is a wrapper whose SQL is written without brackets, as our own parts are. */
function isPasted(chunk: unknown): chunk is SQLWrapper {
  // Not a table or a subquery, whose proxy gives a field for any property.
  return !kindOf(chunk) && isSQLWrapper(chunk) && chunk.shouldOmitSQLParens?.() === true;
}

import type { Parameters } from "../../../../core/sql/parameters.js";
import { unquote } from "../../../../core/sql/quote.js";
import type { Token } from "../../../../core/sql/tokenize.js";
import { D1_LIMITS } from "../../../../modules/db/limits.js";
import { sqlFailure } from "../errors.js";
import { offsetOf, type Source } from "../source.js";
import { expressionDepth } from "./expressions.js";

const COMPOUND_OPERATORS = new Set(["UNION", "INTERSECT", "EXCEPT"]);
const LIST_ENDINGS = new Set(["FROM", "WHERE", "HAVING", "WINDOW", "LIMIT", "VALUES", ";"]);
const LIST_COMPLAINTS = new Map([
  ["SELECT", "too many columns in result set"],
  ["RETURNING", "too many columns in result set"],
  ["SET", "too many columns in set list"],
  ["GROUP", "too many terms in GROUP BY clause"],
  ["ORDER", "too many terms in ORDER BY clause"],
]);
/** Words that a parenthesis follows without being called. */
const NOT_FUNCTIONS = new Set(["IN", "VALUES", "AS", "USING", "FROM", "JOIN", "EXISTS"]);

/** What is being counted at one depth of parentheses. */
interface Level {
  /** The function whose arguments these are. */
  call?: Token;
  /** The complaint for a list that grows too long here. */
  list?: string;
  items: number;
  compoundTerms: number;
}

/** Refuses a statement that is past one of the limits D1 sets on SQLite's parser. */
export function checkShape(source: Source, parameters: Parameters): void {
  if (expressionDepth(source.tokens) > D1_LIMITS.expressionDepth) {
    throw sqlFailure(`Expression tree is too large (maximum depth ${D1_LIMITS.expressionDepth})`);
  }
  for (const [token, index] of parameters.indexOf) {
    if (index >= 0 && index < D1_LIMITS.parameters) continue;
    const text = /^\?\d/.test(token.text)
      ? `variable number must be between ?1 and ?${D1_LIMITS.parameters}`
      : "too many SQL variables";
    throw sqlFailure(text, undefined, offsetOf(source, token));
  }
  checkLists(source);
  checkAlterSyntax(source);
}

// D1's SQLite is older than ALTER COLUMN, ADD CONSTRAINT and DROP CONSTRAINT.
function checkAlterSyntax(source: Source): void {
  const { tokens } = source;
  if (tokens[0]?.key !== "ALTER") return;
  const [action, object] = tokens.slice(tokens[3]?.key === "." ? 5 : 3);
  const isConstraint = object?.key === "CONSTRAINT" || object?.key === "CHECK";
  const unknown = action?.key === "ALTER" ? action : isConstraint ? object : undefined;
  if (!unknown) return;
  throw sqlFailure(`near "${unknown.text}": syntax error`, undefined, offsetOf(source, unknown));
}

function checkLists(source: Source): void {
  const { tokens } = source;
  const outer: Level[] = [];
  let level: Level = { items: 1, compoundTerms: 1 };

  for (const [at, { key }] of tokens.entries()) {
    if (key === "(") {
      outer.push(level);
      level = { ...opened(tokens, at, outer.length), items: 1, compoundTerms: 1 };
    } else if (key === ")") {
      level = outer.pop() ?? level;
    } else if (key === ",") {
      checkItemCount(source, level, ++level.items);
    } else if (COMPOUND_OPERATORS.has(key) && ++level.compoundTerms > D1_LIMITS.compoundTerms) {
      throw sqlFailure("too many terms in compound SELECT");
    } else if (LIST_COMPLAINTS.has(key) || LIST_ENDINGS.has(key)) {
      const compoundTerms = key === ";" ? 1 : level.compoundTerms;
      level = { list: LIST_COMPLAINTS.get(key), items: 1, compoundTerms };
    }
  }
}

function opened(tokens: readonly Token[], at: number, depth: number): Pick<Level, "call" | "list"> {
  const isIndex = tokens[0]?.key === "CREATE" && [tokens[1]?.key, tokens[2]?.key].includes("INDEX");
  if (isIndex && depth === 1 && tokens[at - 2]?.key === "ON") {
    return { list: "too many columns in index" };
  }
  const name = tokens[at - 1];
  const namesTable = ["TABLE", "EXISTS", "INTO"].includes(tokens[at - 2]?.key ?? "");
  return name?.kind === "word" && !namesTable && !NOT_FUNCTIONS.has(name.key) ? { call: name } : {};
}

function checkItemCount(source: Source, { call, list }: Level, items: number): void {
  if (list && items > D1_LIMITS.columns) throw sqlFailure(list);
  if (call && items > D1_LIMITS.functionArguments) {
    const text = `too many arguments on function ${unquote(call)}`;
    throw sqlFailure(text, undefined, offsetOf(source, call));
  }
}

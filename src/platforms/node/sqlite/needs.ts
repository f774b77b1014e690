import type { Target } from "../../../core/platform.js";
import { actionOf, foldName } from "../../../core/sql/ddl.js";
import { unquote } from "../../../core/sql/quote.js";
import { type SqlStatement, splitStatements } from "../../../core/sql/split.js";
import { isQuery, verbOf } from "../../../core/sql/structure.js";
import type { Token } from "../../../core/sql/tokenize.js";

const ROW_VERBS = new Set(["SELECT", "VALUES", "INSERT", "REPLACE", "UPDATE", "DELETE"]);
/** These exist only inside a transaction's batch. */
const SCRATCH_TABLE = /^_FLING_(LOG|MARK|NAMES)$/;
const LEADING_SPACE = /^[ \t\n\r\v\f]+/;
const TEXT_COMMAND = /^'(rebuild|optimize|integrity-check)'$/i;

/** What some SQL needs of the connection. */
export interface Needs {
  readonly writes: boolean;
  /** Whether a transaction must be opened around it. */
  readonly transaction: boolean;
  /** It may change the schema or a setting, which would reach the calls that shared its commit. */
  readonly alone: boolean;
  /** Those of its statements that may go through the rows of an app's table, or through no end. */
  readonly loops: readonly string[];
  /** The statements before the last. D1 runs them, and keeps none of their rows. */
  readonly leading: readonly string[];
  /** Missing if only comments follow the last semicolon, which D1 takes for an empty statement. */
  readonly last: string | undefined;
}

export function needsOf(sql: string, target: Target): Needs {
  // SQLite stops reading at a NUL character.
  const [readable = ""] = sql.split("\0", 1);
  const parts = [...splitStatements(readable)];
  let from = 0;
  const leading = parts.map(({ end }) => {
    const start = from;
    // Without a semicolon, a statement takes in the comments that follow it.
    from = sql[end - 1] === ";" ? end : readable.length;
    return start === 0 ? sql.slice(0, from) : sql.slice(start, from).replace(LEADING_SPACE, "");
  });
  const last = sql.slice(from).replace(LEADING_SPACE, "") === "" ? leading.pop() : undefined;
  const found = { leading, last };
  const statements = parts.map(({ tokens }) => tokens);
  const loops = parts.filter(mayLoop).map(({ text }) => text);
  const verbs = statements.map(verbOf);
  const alone = !verbs.every((verb) => ROW_VERBS.has(verb));
  if (statements.every(isQuery))
    return { writes: false, transaction: verbs.length > 1, alone, loops, ...found };
  const only = verbs.length === 1 ? verbs[0] : undefined;
  // On D1 even these are inside a transaction, where VACUUM fails and foreign keys stay on.
  if (target === "node" && (only === "PRAGMA" || only === "VACUUM"))
    return { writes: false, transaction: false, alone, loops, ...found };
  return {
    writes: only !== "PRAGMA" || /optimize/.test(sql),
    transaction: true,
    alone,
    loops,
    ...found,
  };
}

function mayLoop({ tokens }: SqlStatement): boolean {
  const verb = verbOf(tokens);
  if (!ROW_VERBS.has(verb) || tokens.some(({ key }) => SCRATCH_TABLE.test(key))) return false;
  return (
    /^(update|replace)$/.test(actionOf(tokens).kind) ||
    tokens.some(({ key }) => key === "FROM") ||
    rewritesTextIndex(tokens)
  );
}

/** As in `INSERT INTO words (words) VALUES ('rebuild')`, which goes through a whole full-text table. */
export function rewritesTextIndex(tokens: readonly Token[]): boolean {
  const action = actionOf(tokens);
  if (action.kind !== "insert") return false;
  const [, column, , , , command] = tokens.slice(action.nameAt + 1, action.nameAt + 7);
  return (
    column !== undefined &&
    foldName(unquote(column)) === foldName(action.name) &&
    TEXT_COMMAND.test(command?.text ?? "")
  );
}

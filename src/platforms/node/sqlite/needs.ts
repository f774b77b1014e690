import type { Target } from "../../../core/platform.js";
import { splitStatements } from "../../../core/sql/split.js";
import { isQuery, verbOf } from "../../../core/sql/structure.js";
import type { Token } from "../../../core/sql/tokenize.js";
import { D1_LIMITS } from "../../../modules/db/limits.js";
import { sqlFailure } from "./errors.js";

const ROW_VERBS = new Set(["SELECT", "VALUES", "INSERT", "REPLACE", "UPDATE", "DELETE"]);
const LEADING_SPACE = /^[ \t\n\r\v\f]+/;
const CONNECTION_STATE =
  /\b(last_insert_rowid|changes|total_changes)\W*\(|\bpragma_(?!table_x?info\b)/i;

/** What a call needs of the connection. */
export interface Needs {
  readonly writes: boolean;
  /** It may change the schema or a setting, which would reach the calls that shared its commit. */
  readonly alone: boolean;
  /** Another connection would answer it differently. */
  readonly asksConnection: boolean;
  /** It says `OR ROLLBACK`, so its failure ends the transaction that it is in. */
  readonly rollsBack: boolean;
}

/** The text of one query, which may hold several statements. */
export interface Script extends Needs {
  /** Whether a transaction must be opened around it. */
  readonly transaction: boolean;
  /** The statements before the last. D1 runs them, and keeps none of their rows. */
  readonly leading: readonly string[];
  /** Missing if only comments follow the last semicolon, which D1 takes for an empty statement. */
  readonly last: string | undefined;
}

export function readScript(sql: string, target: Target): Script {
  if (target === "cloudflare" && Buffer.byteLength(sql) > D1_LIMITS.statementBytes) {
    throw sqlFailure("statement too long", "SQLITE_TOOBIG");
  }
  // SQLite stops reading at a NUL character.
  const [readable = ""] = sql.split("\0", 1);
  const leading: string[] = [];
  const verbs: string[] = [];
  let onlyReads = true;
  let rollsBack = false;
  let from = 0;
  for (const { tokens, end } of splitStatements(readable)) {
    const start = from;
    // Without a semicolon, a statement takes in the comments that follow it.
    from = sql[end - 1] === ";" ? end : readable.length;
    const rule = rollbackRule(tokens);
    // SQLite would also undo the writes that share its commit. The spaces keep an error's offset.
    const text = rule
      ? `${sql.slice(start, rule.start)}ABORT   ${sql.slice(rule.end, from)}`
      : sql.slice(start, from);
    leading.push(start === 0 ? text : text.replace(LEADING_SPACE, ""));
    verbs.push(verbOf(tokens));
    onlyReads &&= isQuery(tokens);
    rollsBack ||= rule !== undefined;
  }
  const last = sql.slice(from).replace(LEADING_SPACE, "") === "" ? leading.pop() : undefined;
  const alone = !verbs.every((verb) => ROW_VERBS.has(verb));
  const found = { leading, last, alone, rollsBack, asksConnection: CONNECTION_STATE.test(sql) };

  if (onlyReads) return { ...found, writes: false, transaction: verbs.length > 1 };
  const only = verbs.length === 1 ? verbs[0] : undefined;
  // On D1 even these are inside a transaction, where VACUUM fails and foreign keys stay on.
  if (target === "node" && (only === "PRAGMA" || only === "VACUUM"))
    return { ...found, writes: false, transaction: false };
  return { ...found, writes: only !== "PRAGMA" || /optimize/.test(sql), transaction: true };
}

export function combine(a: Needs, b: Needs): Needs {
  return {
    writes: a.writes || b.writes,
    alone: a.alone || b.alone,
    asksConnection: a.asksConnection || b.asksConnection,
    rollsBack: a.rollsBack || b.rollsBack,
  };
}

function rollbackRule(tokens: readonly Token[]): Token | undefined {
  const verb = verbOf(tokens);
  if (verb !== "INSERT" && verb !== "UPDATE") return undefined;
  const at = tokens.findIndex(({ key }) => key === verb);
  const rule = tokens[at + 2];
  return tokens[at + 1]?.key === "OR" && rule?.key === "ROLLBACK" ? rule : undefined;
}

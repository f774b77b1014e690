import { FlingError } from "../../../../core/errors.js";
import type { Target } from "../../../../core/platform.js";
import { unquote } from "../../../../core/sql/quote.js";
import { tablesReadBy } from "../../../../core/sql/tables.js";
import type { Token } from "../../../../core/sql/tokenize.js";
import { d1Error } from "../../../../modules/db/errors.js";
import { sqlFailure } from "../errors.js";

const TRANSACTION_VERBS = new Set(["BEGIN", "COMMIT", "END", "ROLLBACK", "SAVEPOINT", "RELEASE"]);
const VIRTUAL_TABLE_MODULES = new Set(["fts5", "fts5vocab"]);
const ABSENT_TABLES = new Set(["dbstat", "jsonb_each", "jsonb_tree", "fts3tokenize"]);
const BEFORE_OBJECT_NAME = new Set(["TABLE", "INDEX", "VIEW", "TRIGGER", "EXISTS"]);

type ArgumentRule = (argument: string | undefined) => boolean;
const isFlag: ArgumentRule = (value) =>
  value === undefined || /^(true|false|yes|no|on|off|1|0)/i.test(value);
const isOptionalName: ArgumentRule = (value) => value === undefined || !isReserved(value);
const isName: ArgumentRule = (value) => value !== undefined && !isReserved(value);

/** The PRAGMAs that D1 allows, in lower case only, and the argument each may have. */
const PRAGMAS = new Map<string, ArgumentRule>(
  Object.entries({
    case_sensitive_like: isFlag,
    defer_foreign_keys: isFlag,
    foreign_keys: isFlag,
    ignore_check_constraints: isFlag,
    legacy_alter_table: isFlag,
    recursive_triggers: isFlag,
    reverse_unordered_selects: isFlag,
    foreign_key_list: isName,
    index_info: isName,
    index_list: isName,
    index_xinfo: isName,
    table_info: isName,
    table_xinfo: isName,
    foreign_key_check: isOptionalName,
    quick_check: isOptionalName,
    table_list: () => true,
    data_version: (value) => value === undefined,
    optimize: (value) => value === undefined || /^(-?\d+|0x[\da-f]+)$/i.test(value),
  } satisfies Record<string, ArgumentRule>),
);

/** Refuses the kinds of statement that D1 refuses. Only transaction control on `target: "node"`. */
export function checkStatementKind(statement: readonly Token[], target: Target): void {
  const explained = statement[0]?.key === "EXPLAIN" ? (statement[1]?.key === "QUERY" ? 3 : 1) : 0;
  const tokens = statement.slice(explained);
  if (TRANSACTION_VERBS.has(tokens[0]?.key ?? "")) throw transactionRefusal(target);
  if (target === "node") return;

  if (!isAuthorized(tokens)) throw notAuthorized();
  const absent = tablesReadBy(tokens).find((table) => ABSENT_TABLES.has(table));
  if (absent) throw sqlFailure(`no such table: ${absent}`);
}

/** Refuses a `pragma_…` table whose PRAGMA D1 does not allow. `exists` tells it from a user's. */
export function checkPragmaTables(
  tokens: readonly Token[],
  exists: (pragma: string) => boolean,
): void {
  for (const table of tablesReadBy(tokens)) {
    const pragma = /^pragma_(.+)/.exec(table)?.[1];
    if (pragma && !PRAGMAS.has(pragma) && exists(pragma)) throw notAuthorized();
  }
}

function isAuthorized(tokens: readonly Token[]): boolean {
  const [verb, second] = tokens;
  if (verb?.key === "ATTACH" || verb?.key === "DETACH") return false;
  if (verb?.key === "PRAGMA") return isAllowedPragma(tokens);
  if (verb?.key !== "CREATE") return true;
  if (second?.key === "TEMP" || second?.key === "TEMPORARY") return false;

  const nameAt = tokens.slice(0, 6).findLastIndex((token) => BEFORE_OBJECT_NAME.has(token.key)) + 1;
  const isQualified = tokens[nameAt + 1]?.key === ".";
  if (isQualified && nameOf(tokens[nameAt]) === "temp") return false;
  if (isReserved(nameOf(tokens[isQualified ? nameAt + 2 : nameAt]))) return false;
  if (second?.key !== "VIRTUAL") return true;
  const using = tokens.findIndex((token) => token.key === "USING");
  return using < 0 || VIRTUAL_TABLE_MODULES.has(nameOf(tokens[using + 1]));
}

function isAllowedPragma(tokens: readonly Token[]): boolean {
  const isQualified = tokens[2]?.key === ".";
  if (isQualified && nameOf(tokens[1]) !== "main") return false;
  const [name, , ...rest] = tokens.slice(isQualified ? 3 : 1);
  // SQLite reports a missing name itself.
  if (!name) return true;
  const argument = rest.filter((token) => token.key !== ")" && token.key !== ";").map(unquote);
  return PRAGMAS.get(unquote(name))?.(argument.length > 0 ? argument.join("") : undefined) ?? false;
}

function nameOf(token: Token | undefined): string {
  return token ? unquote(token).toLowerCase() : "";
}

function isReserved(name: string): boolean {
  return /^_cf_/i.test(name);
}

function notAuthorized(): Error {
  return sqlFailure("not authorized", "SQLITE_AUTH");
}

function transactionRefusal(target: Target): Error {
  if (target === "node") {
    return new FlingError(
      "RAW_TRANSACTION",
      "A transaction opened in SQL would take in the queries of other requests too.",
      { next: "Use transaction() of createOrm, or db.batch()." },
    );
  }
  return d1Error(
    "To execute a transaction, please use the state.storage.transaction() or " +
      "state.storage.transactionSync() APIs instead of the SQL BEGIN TRANSACTION or SAVEPOINT " +
      "statements. The JavaScript API is safer because it will automatically roll back on " +
      "exceptions, and because it interacts correctly with Durable Objects' automatic atomic " +
      "write coalescing.",
  );
}

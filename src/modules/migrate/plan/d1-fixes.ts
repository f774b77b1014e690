// Statements that SQLite takes and D1 does not, left out or replaced.

import type { Target } from "../../../core/platform.js";
import { foldName } from "../../../core/sql/ddl.js";
import { quoteName } from "../../../core/sql/quote.js";
import { isWholePragma } from "../../../core/sql/structure.js";
import { derive, dropsTable, noticeAt, type ScriptStatement, switches } from "../script.js";
import { nextUseOfName } from "./rebuilds.js";

/** These cannot be set inside a transaction. */
const OUTSIDE_TRANSACTIONS = new Set(["journal_mode", "synchronous", "wal_checkpoint"]);
/** D1 refuses these. They tune or label the file, and no table or row depends on them. */
const TUNING = new Set(
  `analysis_limit application_id auto_vacuum automatic_index busy_timeout cache_size cache_spill
  cell_size_check encoding fullfsync incremental_vacuum integrity_check journal_size_limit
  locking_mode mmap_size page_size secure_delete temp_store threads trusted_schema user_version
  wal_autocheckpoint`.split(/\s+/),
);

/** Leaves out VACUUM, savepoints and the PRAGMAs that cannot run here, with a notice where it matters. */
export function withoutHousekeeping(
  script: readonly ScriptStatement[],
  target: Target,
): ScriptStatement[] {
  const rollsBack = script.some(({ tokens }) => tokens[0]?.key === "ROLLBACK");
  return script.flatMap((statement) => {
    const { action, tokens, text } = statement;
    const keys = tokens.slice(0, 4).map(({ key }) => key);
    // With nothing rolled back to it, a savepoint is one more BEGIN and COMMIT.
    if (/^(SAVEPOINT|RELEASE( SAVEPOINT)?) \w*$/.test(keys.join(" ")) && !rollsBack) return [];
    if (keys[0] === "VACUUM" && keys.length <= 2)
      return noticeAt(statement, "skipped VACUUM, which cannot run inside a migration.");
    if (action.kind !== "pragma" || !isWholePragma(tokens)) return statement;

    const isTuning = target !== "node" && TUNING.has(action.name);
    if (isTuning || OUTSIDE_TRANSACTIONS.has(action.name)) {
      const why = target === "node" ? "cannot run inside a migration" : "D1 does not allow";
      return noticeAt(statement, `skipped PRAGMA ${action.name}, which ${why}.`);
    }
    // D1 knows the names in lower case only.
    return derive(
      statement,
      text.replace(/^pragma\s+[\w.]+/i, (head) => head.toLowerCase()),
    );
  });
}

/**
 * With foreign keys off and `legacy_alter_table` on, a table can be renamed out of the way and leave
 * its children pointing at the name. On D1 they would follow it, so it is copied and dropped instead.
 */
export function withLegacyRenamesAsCopies(script: readonly ScriptStatement[]): ScriptStatement[] {
  // A copy has rowids of its own.
  if (script.some(({ tokens }) => tokens.some(({ key }) => /^(_?ROWID_?|OID)$/.test(key))))
    return [...script];
  let [hasKeys, isLegacy, hasCopied] = [true, false, false];
  return script.flatMap((statement, at) => {
    const { action } = statement;
    hasKeys = switches(statement, "foreign_keys") ?? hasKeys;
    isLegacy = switches(statement, "legacy_alter_table") ?? isLegacy;
    // Indexes and triggers went with the dropped table, sooner than the file expects.
    if (hasCopied && action.kind === "drop" && /INDEX|TRIGGER/.test(action.type))
      return derive(statement, `DROP ${action.type} IF EXISTS ${quoteName(action.name)}`);
    if (action.kind !== "renameTable" || hasKeys || !isLegacy) return statement;

    const isDropped = script
      .slice(at)
      .some((each) => dropsTable(each.action) && each.subject === foldName(action.to));
    if (!isDropped || !nextUseOfName(script, statement)) return statement;
    hasCopied = true;
    const table = quoteName(action.name);
    return [
      `CREATE TABLE ${quoteName(action.to)} AS SELECT * FROM ${table}`,
      `DROP TABLE ${table}`,
    ].map((sql) => derive(statement, sql));
  });
}

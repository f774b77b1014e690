import type { Target } from "../../../core/platform.js";
import { isWholePragma } from "../../../core/sql/structure.js";
import { derive, noticeAt, type ScriptStatement } from "../script.js";

/** These cannot be set inside a transaction. */
const OUTSIDE_TRANSACTIONS = new Set(["journal_mode", "synchronous", "wal_checkpoint"]);
/** D1 refuses these. They tune or label the file, and no table or row depends on them. */
const TUNING = new Set(
  `analysis_limit application_id auto_vacuum automatic_index busy_timeout cache_size cache_spill
  cell_size_check encoding fullfsync incremental_vacuum integrity_check journal_size_limit
  locking_mode mmap_size page_size secure_delete temp_store threads trusted_schema user_version
  wal_autocheckpoint`.split(/\s+/),
);

/** A script less the housekeeping that no migration can do here, with a notice for each. */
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

import { foldName } from "../../../core/sql/ddl.js";
import { quoteName } from "../../../core/sql/quote.js";
import { derive, type ScriptStatement } from "../script.js";
import { dropsTable, nextUseOfName } from "./rebuilds.js";

/** Whether this statement switches a PRAGMA on. Nothing, if it does not set that PRAGMA. */
export function switches({ action }: ScriptStatement, pragma: string): boolean | undefined {
  if (action.kind !== "pragma" || action.name !== pragma || action.value === undefined)
    return undefined;
  return !/^(0|off|no|false)$/.test(action.value);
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
    // They have gone with the table, sooner than the file expects.
    if (hasCopied && action.kind === "drop" && /INDEX|TRIGGER/.test(action.type))
      return derive(statement, `DROP ${action.type} IF EXISTS ${quoteName(action.name)}`);
    if (action.kind !== "renameTable" || hasKeys || !isLegacy) return statement;

    const isDropped = script
      .slice(at)
      .some(
        (each) =>
          dropsTable(each.action) && foldName(each.action.name ?? "") === foldName(action.to),
      );
    if (!isDropped || !nextUseOfName(script, statement)) return statement;
    hasCopied = true;
    const table = quoteName(action.name);
    return [
      `CREATE TABLE ${quoteName(action.to)} AS SELECT * FROM ${table}`,
      `DROP TABLE ${table}`,
    ].map((sql) => derive(statement, sql));
  });
}

export function switchesKeysOff(script: readonly ScriptStatement[]): boolean {
  return script.some((statement) => switches(statement, "foreign_keys") === false);
}

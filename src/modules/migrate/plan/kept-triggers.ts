// SQLite drops a table's triggers with it. Which of them a rebuild gets back is decided here.

import { foldName } from "../../../core/sql/ddl.js";
import { quoteName } from "../../../core/sql/quote.js";
import type { TableShape } from "../../../core/sql/table-shape.js";
import { namesIn, tableAfterOn } from "../../../core/sql/tables.js";
import { tokenize } from "../../../core/sql/tokenize.js";
import type { ScriptStatement } from "../script.js";
import { createsTrigger } from "../script.js";
import { isByHand, type Rebuild } from "./rebuilds.js";
import type { Schema } from "./schema.js";
import { notice, type StepOrSql, verifyTrigger } from "./steps.js";
import { eventOf, renameColumnIn, type Trigger } from "./trigger.js";

export interface Replacement {
  readonly script: readonly ScriptStatement[];
  readonly drop: ScriptStatement;
  readonly old: TableShape;
  /** Absent when the table is dropped and made anew, so that nothing is kept. */
  readonly rebuild?: Rebuild & { readonly fresh: TableShape };
  /** Those that SQLite has found not to fit the schema that the migration leaves. */
  readonly broken: ReadonlySet<string>;
}

/** The triggers to create again after a rebuild, and the checks and notices that go before the drop. */
export function chooseTriggers(
  triggers: readonly Trigger[],
  replacement: Replacement,
): { kept: Trigger[]; parts: StepOrSql[] } {
  const { script, drop, old, rebuild } = replacement;
  const later = script.slice(script.includes(drop) ? script.indexOf(drop) + 1 : script.length);
  const kept: Trigger[] = [];
  const parts: StepOrSql[] = [];
  for (const trigger of triggers) {
    const { name } = trigger;
    const next = later.find(
      ({ action }) =>
        "type" in action && action.type === "TRIGGER" && foldName(action.name) === foldName(name),
    );
    // No notice if the file creates or drops it later. It must exist for that DROP TRIGGER.
    if (next?.action.kind === "create" || (next && !rebuild)) continue;
    const reason = next ? undefined : reasonToDrop(trigger, triggers, later, replacement);
    if (reason) {
      parts.push(notice(`the trigger ${name} is dropped with the old table, ${reason}.`));
      continue;
    }
    kept.push(trigger);
    if (next) continue;
    if (trigger.needsVerifying) parts.push(...verifyTrigger(trigger));
    parts.push(
      notice(`kept the trigger ${name}, which SQLite would have dropped with ${old.name}.`),
    );
  }
  return { kept, parts };
}

function reasonToDrop(
  trigger: Trigger,
  all: readonly Trigger[],
  later: readonly ScriptStatement[],
  { script, drop, old, rebuild, broken }: Replacement,
): string | undefined {
  if (!rebuild) return "and the file does not create it again";
  const lost = [...(old.columns ?? [])].find(
    ([key, { name }]) =>
      rebuild.fresh.columns?.has(key) === false &&
      renameColumnIn(trigger, old.name, name, "\0").sql !== trigger.sql,
  );
  if (lost) return `since it uses the column ${lost[1].name}, which is gone`;
  if (broken.has(foldName(trigger.name))) return "since it no longer fits the schema";
  // The file's own triggers replace none in a rebuild that we added.
  if (!script.includes(drop)) return undefined;

  const isOn = (table: string) => (each: ScriptStatement) =>
    createsTrigger(each) && foldName(tableAfterOn(each.tokens)) === table;
  const own = [...script.filter(isOn(rebuild.temporary)), ...later.filter(isOn(rebuild.table))];
  // A new trigger in drizzle-kit's file replaces only one for the same event.
  const replacing = !isByHand(rebuild)
    ? own.filter(
        ({ action, tokens }) =>
          eventOf(tokens) === eventOf(tokenize(trigger.sql)) &&
          !all.some(({ name }) => foldName(name) === foldName(action.name ?? "")),
      )
    : own;
  if (replacing.length === 0) return undefined;
  return `since the file creates its own: ${replacing.map(({ action }) => action.name).join(", ")}`;
}

/**
 * The steps of a write that follows a rebuild, with the triggers that we kept out of their way: its
 * author wrote for a table that had lost them. One that feeds a full-text index has to fire.
 */
export function withoutFiring(
  kept: readonly Trigger[],
  { action }: ScriptStatement,
  parts: StepOrSql[],
  schema: Schema,
): StepOrSql[] {
  if (!/^(insert|replace|update|delete)$/.test(action.kind)) return parts;
  const feedsIndex = ({ sql }: Trigger): boolean =>
    namesIn(tokenize(sql)).some((name) => /^create virtual/i.test(schema.definitionOf(name) ?? ""));
  // One that the file has since made anew, or that a rename has changed, is another object.
  const idle = schema
    .triggersOn(action.name ?? "")
    .filter((trigger) => kept.includes(trigger) && !feedsIndex(trigger));
  return [
    ...idle.map(({ name }) => `DROP TRIGGER ${quoteName(name)}`),
    ...parts,
    ...idle.map(({ sql }) => sql),
  ];
}

import type { D1Database } from "../../bindings/d1.js";
import type { DrizzleNotes } from "../../runtime/host.js";
import { type Action, foldName } from "../../sql/ddl.js";
import { quoteName } from "../../sql/quote.js";
import type { TableShape } from "../../sql/table-shape.js";
import type { ScriptStatement } from "../script.js";
import { mendCopy, withoutOwnQualifier } from "./copy.js";
import { Schema } from "./schema.js";
import * as steps from "./steps.js";
import type { Trigger } from "./trigger.js";

/** One statement of the batch that applies a migration. */
export interface Step {
  readonly sql: string;
  /** The migration's statement that it stands for, or serves. */
  readonly origin?: ScriptStatement;
}

/** A table replaced by another: create the new one, copy, drop the old one, rename. */
interface Rebuild {
  readonly table: string;
  readonly temporary: string;
  readonly drop: ScriptStatement;
  readonly rename: ScriptStatement;
  triggers?: Trigger[];
}

const KEY_PRAGMAS = new Set(["foreign_keys", "defer_foreign_keys"]);

/**
 * The batch that does what a migration means. A migration that drops a table or switches foreign
 * keys off was written for a SQLite where that works; on D1 it would cascade through the data.
 */
export async function planMigration(
  database: D1Database,
  script: readonly ScriptStatement[],
  notes: DrizzleNotes | undefined,
): Promise<Step[]> {
  if (!script.some(({ action }) => dropsTable(action) || setsKeyPragma(action))) {
    return script.map((origin) => ({ sql: origin.text, origin }));
  }
  return new Planner(await Schema.read(database), script, notes).plan();
}

class Planner {
  readonly #schema: Schema;
  readonly #script: readonly ScriptStatement[];
  readonly #renames: DrizzleNotes["renamedColumns"];
  readonly #rebuilds: Rebuild[];
  readonly #steps: Step[] = [];
  /** Tables that are dropped for good, but only once no rebuild still needs them as a parent. */
  readonly #postponed: ScriptStatement[] = [];
  readonly #restoredTriggers = new Set<string>();
  readonly #renamedTables = new Set<string>();
  #areKeysOff = false;

  constructor(schema: Schema, script: readonly ScriptStatement[], notes: DrizzleNotes | undefined) {
    this.#schema = schema;
    this.#script = script;
    this.#renames = notes?.renamedColumns;
    this.#rebuilds = findRebuilds(script);
  }

  plan(): Step[] {
    this.#add(steps.OPENING);
    this.#addOmittedRenames();
    for (const statement of this.#script) this.#add(this.#translate(statement), statement);
    while (this.#postponed.length > 0) {
      // Children first. In a cycle, any will do.
      const childless = this.#postponed.findIndex(
        ({ action }) => this.#dependants(action.name).length === 0,
      );
      const [statement] = this.#postponed.splice(Math.max(childless, 0), 1) as [ScriptStatement];
      this.#add(this.#drop(statement), statement);
    }
    this.#add(steps.closing(this.#rebuilds.length > 0));
    return this.#steps;
  }

  #add(statements: readonly string[], origin?: ScriptStatement): void {
    for (const sql of statements) this.#steps.push({ sql, origin });
  }

  /** Without its rename, a rebuild would drop the old column and leave the new one empty. */
  #addOmittedRenames(): void {
    for (const { table, from, to } of this.#renames ?? []) {
      const isWritten = this.#script.some(
        ({ action }) =>
          action.kind === "renameColumn" && action.name === table && action.from === from,
      );
      if (isWritten || !this.#schema.table(table)?.columns?.has(foldName(from))) continue;
      this.#add([
        `ALTER TABLE ${quoteName(table)} RENAME COLUMN ${quoteName(from)} TO ${quoteName(to)}`,
      ]);
      this.#schema.apply({ kind: "renameColumn", name: table, from, to }, "", []);
    }
  }

  #translate(statement: ScriptStatement): string[] {
    const { action } = statement;
    if (setsKeyPragma(action)) {
      if (action.name === "foreign_keys")
        this.#areKeysOff = /^(0|off|no|false)$/.test(action.value ?? "");
      return [];
    }
    if (dropsTable(action)) {
      const isFinal = !this.#isNameReused(statement) && this.#dependants(action.name).length > 0;
      if (!isFinal) return this.#drop(statement);
      this.#postponed.push(statement);
      return [];
    }

    const translated = this.#rewrite(statement);
    this.#schema.apply(action, statement.text, statement.tokens);
    return translated;
  }

  #rewrite(statement: ScriptStatement): string[] {
    const { action, text, start } = statement;
    const name = foldName(action.name ?? "");
    const rebuild = this.#rebuilds.find(
      (each) => each.temporary === name && start <= each.rename.start,
    );

    if (
      action.kind === "create" &&
      action.type === "TRIGGER" &&
      this.#restoredTriggers.delete(name)
    ) {
      // The migration brings its own version of a trigger that it expected to lose.
      this.#schema.apply({ kind: "drop", type: "TRIGGER", name }, "", []);
      return [`DROP TRIGGER IF EXISTS ${quoteName(action.name)}`, text];
    }
    if (action.kind === "create" && rebuild) return [withoutOwnQualifier(statement, action.name)];
    if (action.kind === "insert" && rebuild) return this.#copy(statement, action.nameAt, rebuild);
    if (rebuild?.rename === statement) return this.#finish(rebuild);
    if (action.kind === "renameTable") this.#renamedTables.add(foldName(action.to));

    const table = this.#schema.table(name);
    const removesRows = action.kind === "delete" || action.kind === "replace";
    const dependants = removesRows && this.#areKeysOff ? this.#dependants(name) : [];
    return table && dependants.length > 0 ? steps.withoutCascade(text, table, dependants) : [text];
  }

  #copy(statement: ScriptStatement, nameAt: number, { table, temporary }: Rebuild): string[] {
    const old = this.#schema.table(table);
    const fresh = this.#schema.table(temporary);
    if (!old || !fresh) return [statement.text];
    const { sql, added } = mendCopy(statement, nameAt, old, fresh);
    if (added.length === 0 || this.#renames) return [sql];

    // Without drizzle-kit's snapshot, a rename looks just like one column added and one dropped.
    const lost = [...(old.columns ?? [])].filter(
      ([key, { isGenerated }]) => !isGenerated && !fresh.columns?.has(key),
    );
    const checks = lost.map(([, { name }]) =>
      steps.refuseWhen(
        `EXISTS (SELECT 1 FROM ${quoteName(old.name)} WHERE ${quoteName(name)} IS NOT NULL)`,
        `${old.name} would lose ${name} and gain ${added.join(", ")}, which may be a rename. Start the migration with ALTER TABLE … RENAME COLUMN or DROP COLUMN to say which.`,
      ),
    );
    return [...checks, sql];
  }

  #drop(statement: ScriptStatement): string[] {
    const { action, text, tokens } = statement;
    const table = this.#schema.table(action.name ?? "");
    if (!table) return [text];
    const before: string[] = [];

    const rebuild = this.#rebuilds.find((each) => each.drop === statement);
    const fresh = rebuild && this.#schema.table(rebuild.temporary);
    if (rebuild && fresh) {
      rebuild.triggers = this.#schema.triggersOn(table.name);
      before.push(...rebuild.triggers.filter((each) => each.isGuessed).map(steps.verifyTrigger));
      before.push(...steps.carryCounter(table, fresh));
    } else if (this.#renamedTables.has(foldName(table.name))) {
      for (const child of this.#dependants(table.name)) {
        const reason = `${child.name} followed the rename to ${table.name}, and would refer to a table that is gone. Create the new table under a temporary name, copy, drop the old one, then rename.`;
        before.push(steps.refuseWhen("1", reason));
      }
    }

    const dropping = steps.dropShielded(text, table, this.#schema.childrenOf(table.name));
    this.#schema.apply(action, text, tokens);
    return [...before, ...dropping];
  }

  #finish({ rename, triggers = [] }: Rebuild): string[] {
    for (const trigger of triggers) {
      this.#schema.addTrigger(trigger);
      this.#restoredTriggers.add(foldName(trigger.name));
    }
    return [...steps.renameUnchecked(rename.text), ...triggers.map((trigger) => trigger.sql)];
  }

  /** The other tables that refer to this one. */
  #dependants(name = ""): TableShape[] {
    return this.#schema.childrenOf(name).filter((child) => foldName(child.name) !== foldName(name));
  }

  #isNameReused(drop: ScriptStatement): boolean {
    return nextUseOfName(this.#script, drop) !== undefined;
  }
}

function findRebuilds(script: readonly ScriptStatement[]): Rebuild[] {
  return script.flatMap((drop): Rebuild[] => {
    const rename = dropsTable(drop.action) ? nextUseOfName(script, drop) : undefined;
    if (rename?.action.kind !== "renameTable") return [];
    return [
      { table: foldName(rename.action.to), temporary: foldName(rename.action.name), drop, rename },
    ];
  });
}

/** The first statement after a drop that gives the dropped name to something else. */
function nextUseOfName(
  script: readonly ScriptStatement[],
  drop: ScriptStatement,
): ScriptStatement | undefined {
  const name = foldName(drop.action.name ?? "");
  return script.find(({ start, action }) => {
    const given =
      action.kind === "renameTable" ? action.to : action.kind === "create" ? action.name : "";
    return start > drop.start && foldName(given) === name;
  });
}

function dropsTable(action: Action): boolean {
  return action.kind === "drop" && action.type === "TABLE";
}

function setsKeyPragma(action: Action): action is Extract<Action, { kind: "pragma" }> {
  return action.kind === "pragma" && KEY_PRAGMAS.has(action.name) && action.value !== undefined;
}

import type { D1Database } from "../../../core/bindings/d1.js";
import type { DrizzleNotes } from "../../../core/runtime/host.js";
import { type Action, foldName } from "../../../core/sql/ddl.js";
import { quoteName } from "../../../core/sql/quote.js";
import type { TableShape } from "../../../core/sql/table-shape.js";
import { derive, type ScriptStatement } from "../script.js";
import { definitionOf, needsRebuild } from "./add-column.js";
import { correctCopy, withoutOwnQualifier } from "./copy.js";
import { fixDrizzleKitScript, withIndexExpressions } from "./drizzle-kit-fixes.js";
import {
  dropsTable,
  findRebuilds,
  nextUseOfName,
  type Rebuild,
  rebuildWithColumn,
} from "./rebuilds.js";
import { Schema, tableAfterOn } from "./schema.js";
import * as steps from "./steps.js";

/** One statement of the batch that applies a migration. */
export interface Step {
  readonly sql: string;
  /** The migration's statement that it stands for, or serves. */
  readonly origin?: ScriptStatement;
  /** For a check of ours: what its failure means. */
  readonly hint?: string;
}

const RESHAPING = new Set(["renameTable", "renameColumn", "dropColumn"]);
const KEY_PRAGMAS = new Set(["foreign_keys", "defer_foreign_keys"]);

/**
 * The batch that does what a migration means. A migration that drops a table or switches foreign
 * keys off was written for a SQLite where that works; on D1 it would cascade through the data.
 */
export async function planMigration(
  database: D1Database,
  written: readonly ScriptStatement[],
  notes: DrizzleNotes | undefined,
): Promise<Step[]> {
  const script = fixDrizzleKitScript(written, notes);
  if (!script.some(({ action }) => defersKeys(action) || RESHAPING.has(action.kind))) {
    return script.map((statement) => ({
      sql: statement.text,
      origin: statement.written ?? statement,
    }));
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
  readonly #reshaped = new Set<string>();
  #areKeysOff = false;

  constructor(schema: Schema, script: readonly ScriptStatement[], notes: DrizzleNotes | undefined) {
    this.#schema = schema;
    this.#script = script;
    this.#renames = notes?.renamedColumns;
    this.#rebuilds = findRebuilds(script);
  }

  plan(): Step[] {
    const isDeferred = this.#script.some(({ action }) => defersKeys(action));
    if (isDeferred) this.#add(steps.OPENING);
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
    this.#steps.push(...this.#searchChecks());
    if (isDeferred) this.#add(steps.closing(this.#rebuilds.length > 0));
    return this.#steps;
  }

  #add(statements: readonly string[], origin?: ScriptStatement): void {
    for (const sql of statements) this.#steps.push({ sql, origin: origin?.written ?? origin });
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
    if (dropsTable(action) || RESHAPING.has(action.kind)) this.#reshaped.add(action.name ?? "");
    const widening =
      needsRebuild(action) &&
      this.#widen(statement, action.name, definitionOf(action, statement.text));
    if (widening) return widening;
    if (dropsTable(action)) {
      const isReplaced =
        this.#rebuilds.some(({ drop }) => drop === statement) ||
        nextUseOfName(this.#script, statement);
      const isFinal = !isReplaced && this.#dependants(action.name).length > 0;
      if (!isFinal) return this.#drop(statement);
      this.#postponed.push(statement);
      return [];
    }

    const translated = this.#rewrite(statement);
    this.#schema.apply(action, statement.text, statement.tokens);
    return translated;
  }

  /** Adds a column by a rebuild. Gives nothing if the table's definition is no longer known. */
  #widen(statement: ScriptStatement, name: string, column: string): string[] | undefined {
    const table = this.#schema.table(name);
    const create = this.#schema.definitionOf(name);
    const rebuild = table && create && rebuildWithColumn(statement, table, create, column);
    if (!rebuild) return undefined;
    const indexes = this.#schema.indexesOn(name).map((sql) => derive(statement, sql));
    this.#rebuilds.push(...findRebuilds(rebuild));
    const translated = [...rebuild, ...indexes].flatMap((each) => this.#translate(each));
    this.#schema.define(name, rebuild[0]?.text);
    return translated;
  }

  /** SQLite does not follow a rename into a full-text index, nor check one as it does a view. */
  #searchChecks(): Step[] {
    return [...this.#reshaped].flatMap((table) =>
      this.#schema.searchIndexesOf(table).map(({ name }) => ({
        sql: steps.readSearchIndex(name),
        hint: `The full-text index ${name} reads ${table} as it was. Drop it and create it again in this migration.`,
      })),
    );
  }

  #rewrite(statement: ScriptStatement): string[] {
    const { action, text, tokens } = statement;
    const name = foldName(action.name ?? "");
    const rebuild = this.#rebuilds.find((each) => each.temporary === name && !each.isDone);

    if (action.kind === "create" && action.type === "INDEX") {
      return [withIndexExpressions(statement, this.#schema.table(tableAfterOn(tokens)))];
    }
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
    const { sql, added } = correctCopy(statement, nameAt, old, fresh);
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

  #finish(rebuild: Rebuild): string[] {
    const { rename, triggers = [] } = rebuild;
    rebuild.isDone = true;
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
}

function defersKeys(action: Action): boolean {
  return dropsTable(action) || needsRebuild(action) || setsKeyPragma(action);
}

function setsKeyPragma(action: Action): action is Extract<Action, { kind: "pragma" }> {
  return action.kind === "pragma" && KEY_PRAGMAS.has(action.name) && action.value !== undefined;
}

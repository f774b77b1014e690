import type { DrizzleNotes } from "../../../core/runtime/host.js";
import { type Action, foldName } from "../../../core/sql/ddl.js";
import { quoteName } from "../../../core/sql/quote.js";
import type { TableShape } from "../../../core/sql/table-shape.js";
import { tableAfterOn } from "../../../core/sql/tables.js";
import { derive, dropsTable, type ScriptStatement, switches } from "../script.js";
import { definitionOf, needsRebuild } from "./add-column.js";
import { Cascades } from "./cascades.js";
import type { Copies } from "./copies.js";
import { withIndexExpressions } from "./drizzle-kit-fixes.js";
import { withoutKeptRows } from "./kept-rows.js";
import { chooseTriggers, withoutFiring } from "./kept-triggers.js";
import {
  checkedCopy,
  findRebuilds,
  isByHand,
  isNamedInBodies,
  nextUseOfName,
  type Rebuild,
  rebuildWithColumn,
  withoutOwnQualifier,
} from "./rebuilds.js";
import type { Schema } from "./schema.js";
import { affectedTables } from "./schema.js";
import type { Step, StepOrSql } from "./steps.js";
import * as steps from "./steps.js";

const KEY_PRAGMAS = new Set(["foreign_keys", "defer_foreign_keys"]);

export interface PlannerInput {
  readonly script: readonly ScriptStatement[];
  readonly notes: DrizzleNotes | undefined;
  /** The copies that earlier migrations made. */
  readonly copies: Copies;
  readonly brokenTriggers: ReadonlySet<string>;
}

/** Walks through a script with a model of the schema, and turns each statement into safe steps. */
export class Planner {
  readonly #schema: Schema;
  readonly #script: readonly ScriptStatement[];
  readonly #renames: DrizzleNotes["renamedColumns"];
  readonly #brokenTriggers: ReadonlySet<string>;
  readonly #rebuilds: Rebuild[];
  readonly #cascades: Cascades;
  readonly #isDeferred: boolean;
  readonly #steps: Step[] = [];
  /** Tables that are dropped for good, but only once no rebuild still needs them as a parent. */
  readonly #postponed: ScriptStatement[] = [];
  readonly #restoredTriggers = new Set<string>();
  readonly #renamedTables = new Set<string>();
  #hasKeys = true;
  #isLegacy = false;
  #needsRecheck = false;

  constructor(schema: Schema, { script, notes, copies, brokenTriggers }: PlannerInput) {
    this.#schema = schema;
    this.#script = script;
    this.#renames = notes?.renamedColumns;
    this.#brokenTriggers = brokenTriggers;
    this.#rebuilds = findRebuilds(script);
    this.#cascades = new Cascades(schema, script, copies);
    this.#isDeferred = script.some(({ action }) => defersKeys(action));
  }

  plan(): Step[] {
    if (this.#isDeferred) this.#add(steps.OPENING);
    const reached = new Set<string>();
    for (const statement of this.#script) {
      if (this.#isDeferred)
        for (const name of affectedTables(statement.action, this.#schema)) reached.add(name);
      this.#add([...this.#translate(statement), ...this.#cascades.follow(statement)], statement);
    }
    while (this.#postponed.length > 0) {
      // Children first. In a cycle, any will do.
      const childless = this.#postponed.findIndex(
        ({ action }) => this.#dependants(action.name).length === 0,
      );
      const [statement] = this.#postponed.splice(Math.max(childless, 0), 1) as [ScriptStatement];
      this.#add(this.#drop(statement, true), statement);
    }
    const atRisk = this.#schema.tablesWithKeys().filter(({ name }) => reached.has(foldName(name)));
    if (this.#isDeferred) this.#add(steps.closing(atRisk, this.#needsRecheck));
    return this.#steps;
  }

  #add(parts: readonly StepOrSql[], from?: ScriptStatement): void {
    const origin = from?.written ?? from;
    for (const part of parts)
      this.#steps.push({ ...(typeof part === "string" ? { sql: part } : part), origin });
  }

  #translate(statement: ScriptStatement): StepOrSql[] {
    const { action, notice } = statement;
    if (notice) return [{ sql: statement.text, notice, needsRows: statement.needsRows }];
    this.#hasKeys = switches(statement, "foreign_keys") ?? this.#hasKeys;
    this.#isLegacy = switches(statement, "legacy_alter_table") ?? this.#isLegacy;
    if (setsKeyPragma(action)) return [];
    const rebuilt =
      needsRebuild(action) &&
      this.#addByRebuild(statement, action.name, definitionOf(action, statement.text));
    if (rebuilt) return rebuilt;
    if (dropsTable(action)) {
      const isReplaced =
        this.#rebuilds.some(({ drop }) => drop === statement) ||
        nextUseOfName(this.#script, statement);
      const isFinal = !isReplaced && this.#dependants(action.name).length > 0;
      if (!isFinal) return this.#drop(statement);
      this.#postponed.push(statement);
      return [];
    }

    const kept = this.#rebuilds.flatMap((each) =>
      each.isDone && isByHand(each) ? (each.triggers ?? []) : [],
    );
    const translated = withoutFiring(kept, statement, this.#rewrite(statement), this.#schema);
    this.#schema.apply(action, statement.text, statement.tokens);
    return translated;
  }

  /** Adds a column by a rebuild. Gives nothing if the table's definition is no longer known. */
  #addByRebuild(statement: ScriptStatement, name: string, column: string): StepOrSql[] | undefined {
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

  #rewrite(statement: ScriptStatement): StepOrSql[] {
    const { action, text, tokens, subject: name } = statement;
    const rebuild = this.#rebuilds.find((each) => each.temporary === name && !each.isDone);

    if (action.kind === "create" && action.type === "INDEX") {
      const table = this.#schema.table(tableAfterOn(tokens));
      return [...this.#freeName(action), withIndexExpressions(statement, table)];
    }
    if (action.kind === "create" && action.type === "TRIGGER")
      return [...this.#freeName(action), text];
    if (action.kind === "create" && rebuild) return [withoutOwnQualifier(statement, action.name)];
    if (action.kind === "insert" && rebuild) {
      const [old, fresh] = [rebuild.table, name].map((each) => this.#schema.table(each));
      return old && fresh
        ? checkedCopy(statement, action.nameAt, old, fresh, !!this.#renames)
        : [text];
    }
    if (rebuild?.rename === statement) return this.#finish(rebuild);
    if (action.kind === "renameTable") this.#renamedTables.add(foldName(action.to));

    const table = this.#schema.table(name);
    if (table && this.#isDeferred && this.#cascades.isMove(statement))
      return this.#cascades.remove(statement, table);
    if (this.#hasKeys && this.#cascades.isReseed(statement))
      return withoutKeptRows(statement).map((each) => ({ sql: each.text, notice: each.notice }));
    // A REPLACE deletes the row that it replaces, which few authors mean to cascade.
    const isUnasked = action.kind === "replace" || (action.kind === "delete" && !this.#hasKeys);
    return table && isUnasked ? this.#cascades.withoutCascade(statement, table) : [text];
  }

  /** The migration may reuse the name of something that it has dropped, and that we still have. */
  #freeName({ type, name }: Extract<Action, { kind: "create" }>): string[] {
    const owner = this.#schema.ownerOf(type, name);
    const isHeld =
      this.#postponed.some(({ subject }) => subject === owner) ||
      (type === "TRIGGER" && this.#restoredTriggers.delete(foldName(name)));
    if (!isHeld) return [];
    this.#schema.apply({ kind: "drop", type, name }, "", []);
    return [`DROP ${type} IF EXISTS ${quoteName(name)}`];
  }

  #drop(drop: ScriptStatement, isPostponed = false): StepOrSql[] {
    const { action, text, tokens } = drop;
    const old = this.#schema.table(action.name ?? "");
    if (!old) return [text];
    const rebuild = this.#rebuilds.find((each) => each.drop === drop);
    const fresh = rebuild && this.#schema.table(rebuild.temporary);
    const wasRenamed = !fresh && this.#renamedTables.has(foldName(old.name));
    const isReplaced = fresh || wasRenamed || nextUseOfName(this.#script, drop);

    const { kept, parts } = chooseTriggers(isReplaced ? this.#schema.triggersOn(old.name) : [], {
      script: this.#script,
      drop,
      old,
      rebuild: rebuild && fresh && { ...rebuild, fresh },
      broken: this.#brokenTriggers,
    });
    if (rebuild) rebuild.triggers = kept;
    if (fresh) parts.push(...steps.carryCounter(old, fresh));
    parts.push(...this.#cascades.remove(drop, old, isPostponed));
    const orphaned =
      wasRenamed && !nextUseOfName(this.#script, drop) ? this.#dependants(old.name) : [];
    this.#schema.apply(action, text, tokens);
    return [...parts, ...orphaned.flatMap(({ name }) => steps.checkOrphaned(name, old.name))];
  }

  #finish(rebuild: Rebuild): string[] {
    const { rename, triggers = [] } = rebuild;
    rebuild.isDone = true;
    for (const trigger of triggers) {
      this.#schema.addTrigger(trigger);
      this.#restoredTriggers.add(foldName(trigger.name));
    }
    // Views are not checked again for a file that switched SQLite's check off itself.
    this.#needsRecheck ||= !this.#isLegacy || triggers.length > 0;
    const isAsWritten = this.#isLegacy || isNamedInBodies(this.#script, rebuild);
    const renaming = isAsWritten ? [rename.text] : steps.renameUnchecked(rename.text);
    return [...renaming, ...triggers.map((trigger) => trigger.sql)];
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

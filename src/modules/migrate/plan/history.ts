// We keep rows and triggers through a rebuild. A later migration may still expect them to be gone.
import { FlingError } from "../../../core/errors.js";
import { foldName } from "../../../core/sql/ddl.js";
import { quoteName, quoteText } from "../../../core/sql/quote.js";
import type { SqlMigration } from "../registry.js";
import { derive, noticeAt, type ScriptStatement, sourcesOf, statementsOf } from "../script.js";
import { upPartOf } from "../up-part.js";
import { Copies, insertsRows } from "./copies.js";
import { withoutKeptRows } from "./kept-rows.js";
import { dropsTable } from "./rebuilds.js";
import { tableAfterOn } from "./schema.js";

/** What earlier migrations left behind. All names are folded. */
export interface History {
  /** Tables that hold a whole copy of another. */
  readonly copies: Copies;
  /** The same, for those made before some table was last dropped. */
  readonly copiesBeforeDrop: Copies;
  /** Triggers that went with their table as the files are written, and the table of each. */
  readonly lapsedTriggers: ReadonlyMap<string, string>;
}

const outlines = new WeakMap<SqlMigration, ScriptStatement[]>();

export function readHistory(earlier: readonly SqlMigration[]): History {
  const copies = new Copies();
  const copiesBeforeDrop = new Copies();
  const triggers = new Map<string, { table: string; hasLapsed: boolean }>();
  const unseen: ScriptStatement[] = [];
  for (const statement of earlier.flatMap(outlineOf)) {
    const { action, tokens } = statement;
    const name = foldName(action.name ?? "");
    copies.follow(statement);
    unseen.push(statement);
    if (dropsTable(action)) for (const each of unseen.splice(0)) copiesBeforeDrop.follow(each);

    if (createsTrigger(statement))
      triggers.set(name, { table: foldName(tableAfterOn(tokens)), hasLapsed: false });
    if (action.kind === "drop" && action.type === "TRIGGER") triggers.delete(name);
    for (const trigger of triggers.values()) {
      if (trigger.table !== name) continue;
      if (action.kind === "renameTable") trigger.table = foldName(action.to);
      trigger.hasLapsed ||= dropsTable(action);
    }
  }
  const lapsed = [...triggers].filter(([, { hasLapsed }]) => hasLapsed);
  const lapsedTriggers = new Map(lapsed.map(([name, { table }]) => [name, table]));
  return { copies, copiesBeforeDrop, lapsedTriggers };
}

/** Makes a script work whether or not the rows and triggers that it thinks are gone were kept. */
export function afterHistory(
  script: readonly ScriptStatement[],
  { copiesBeforeDrop, lapsedTriggers }: History,
  brokenTriggers: ReadonlySet<string>,
): ScriptStatement[] {
  const exists = (trigger: string): string =>
    `EXISTS (SELECT 1 FROM sqlite_master WHERE type = 'trigger' AND lower(name) = ${quoteText(trigger)})`;
  const drop = (at: ScriptStatement, trigger: string, why: string): ScriptStatement[] => [
    noticeAt(
      at,
      `dropped the trigger ${trigger}, which an earlier rebuild had kept, ${why}.`,
      exists(trigger),
    ),
    derive(at, `DROP TRIGGER IF EXISTS ${quoteName(trigger)}`),
  ];
  const created = script.filter(createsTrigger).map(({ action }) => foldName(action.name ?? ""));

  return script.flatMap((statement, at) => {
    const name = foldName(statement.action.name ?? "");
    const broken = at > 0 ? [] : [...brokenTriggers].filter((each) => lapsedTriggers.has(each));
    const before = broken.flatMap((each) => drop(statement, each, "since it no longer fits"));
    if (createsTrigger(statement) && lapsedTriggers.has(name)) {
      before.push(...drop(statement, name, "for this one to take its place"));
    } else if (createsTrigger(statement)) {
      for (const [other, table] of lapsedTriggers) {
        if (table !== foldName(tableAfterOn(statement.tokens)) || created.includes(other)) continue;
        const notice = `${table} also has the trigger ${other}, which an earlier rebuild kept. Drop it if this one replaces it.`;
        before.push(noticeAt(statement, notice, exists(other)));
      }
    }
    const isLateRefill = copiesBeforeDrop.isRefill(statement);
    return [...before, ...(isLateRefill ? withoutKeptRows(statement) : [statement])];
  });
}

/** The name of a migration that creates this table and has a down part. */
export function creatorWithDownPart(
  earlier: readonly SqlMigration[],
  table: string,
): string | undefined {
  const isAbout = ({ action }: ScriptStatement): boolean =>
    foldName(action.name ?? "") === foldName(table);
  const last = earlier.findLast((migration) => outlineOf(migration).some(isAbout));
  if (!last || outlineOf(last).findLast(isAbout)?.action.kind !== "create") return undefined;
  return upPartOf(last) === last.sql ? undefined : last.name;
}

export function createsTrigger({ action }: ScriptStatement): boolean {
  return action.kind === "create" && action.type === "TRIGGER";
}

/** The few statements of a migration that matter later. */
function outlineOf(migration: SqlMigration): ScriptStatement[] {
  const known = outlines.get(migration);
  if (known) return known;
  const outline: ScriptStatement[] = [];
  try {
    for (const statement of statementsOf(migration))
      if (mattersLater(statement)) outline.push(statement);
  } catch (error) {
    // What was applied stays applied, even if it would be refused today.
    if (!(error instanceof FlingError)) throw error;
  }
  outlines.set(migration, outline);
  return outline;
}

function mattersLater(statement: ScriptStatement): boolean {
  const { action, tokens } = statement;
  if (!insertsRows(statement)) return ["create", "drop", "renameTable"].includes(action.kind);
  // Filling a table with some columns of another is how data is moved for good.
  const takesAll = tokens.some(({ key }, at) => key === "*" && tokens[at - 1]?.key === "SELECT");
  return takesAll && sourcesOf(statement).length > 0;
}

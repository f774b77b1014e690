// We keep rows and triggers through a rebuild. A later migration may still expect them to be gone.

import { FlingError } from "../../../core/errors.js";
import { foldName } from "../../../core/sql/ddl.js";
import { quoteName, quoteText } from "../../../core/sql/quote.js";
import { tableAfterOn, tablesReadBy } from "../../../core/sql/tables.js";
import type { SqlMigration } from "../registry.js";
import {
  createsTrigger,
  derive,
  dropsTable,
  insertsRows,
  noticeAt,
  type ScriptStatement,
  selectsAll,
  statementsOf,
  switchesKeysOff,
} from "../script.js";
import { Copies } from "./copies.js";
import { isLateReseed, type LatestDrops, withoutKeptRows } from "./kept-rows.js";
import { findRebuilds, isByHand } from "./rebuilds.js";
import type { Schema } from "./schema.js";
import { eventOf } from "./trigger.js";

/** What earlier migrations left behind. All names are folded. */
export interface History {
  /** Tables that hold a whole copy of another. */
  readonly copies: Copies;
  /** Those that hold any rows of another, and were made before some table was last dropped. */
  readonly copiesBeforeDrop: Copies;
  /** Triggers that the files dropped along with their table, and that we may have kept. */
  readonly droppedTriggers: ReadonlyMap<string, PastTrigger>;
  readonly latestDrops: LatestDrops;
}

interface PastTrigger {
  table: string;
  readonly event: string | undefined;
  /** The statement that dropped its table. */
  droppedAt?: ScriptStatement;
  /** The latest migration's own rebuild dropped it, so the next one may create it again. */
  mayBeRecreated?: boolean;
}

const relevantOf = new WeakMap<SqlMigration, ScriptStatement[]>();

export function readHistory(earlier: readonly SqlMigration[]): History {
  const copies = new Copies();
  const copiesBeforeDrop = new Copies();
  const triggers = new Map<string, PastTrigger>();
  const unseen: ScriptStatement[] = [];
  for (const statement of earlier.flatMap(relevantStatements)) {
    const { action, tokens, subject: name } = statement;
    // Filling a table with some columns of another is how data is moved for good.
    if (!insertsRows(statement) || selectsAll(statement)) copies.follow(statement);
    unseen.push(statement);
    if (dropsTable(action)) for (const each of unseen.splice(0)) copiesBeforeDrop.follow(each);

    if (createsTrigger(statement))
      triggers.set(name, { table: foldName(tableAfterOn(tokens)), event: eventOf(tokens) });
    if (action.kind === "drop" && action.type === "TRIGGER") triggers.delete(name);
    for (const trigger of triggers.values()) {
      if (trigger.table !== name) continue;
      if (action.kind === "renameTable") trigger.table = foldName(action.to);
      if (dropsTable(action)) trigger.droppedAt ??= statement;
    }
  }
  const latest = earlier.slice(-1).flatMap(relevantStatements);
  const latestDrops = {
    tables: latest.flatMap(({ action, subject }) => (dropsTable(action) ? subject : [])),
    expectsActions: !switchesKeysOff(latest),
  };
  const byHand = findRebuilds(latest).filter(isByHand);
  for (const trigger of triggers.values())
    trigger.mayBeRecreated = byHand.some(({ drop }) => drop === trigger.droppedAt);
  const droppedTriggers = new Map([...triggers].filter(([, { droppedAt }]) => droppedAt));
  return { copies, copiesBeforeDrop, droppedTriggers, latestDrops };
}

/** Makes a script work whether or not the rows and triggers that it thinks are gone were kept. */
export function afterHistory(
  script: readonly ScriptStatement[],
  { copiesBeforeDrop, droppedTriggers, latestDrops }: History,
  brokenTriggers: ReadonlySet<string>,
  schema: Schema,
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
  const creations = script.filter(createsTrigger);
  const isAbout = (trigger: string) => (each: ScriptStatement) => each.subject === trigger;

  // These come first, so that a trigger which the file replaces does not fire for its writes.
  const opening = [...droppedTriggers].flatMap(([name, { table, event, mayBeRecreated }]) => {
    const [first] = script;
    if (first && brokenTriggers.has(name)) return drop(first, name, "since it no longer fits");
    // It must still exist for the file's own DROP TRIGGER.
    const own = script.find((each) => isAbout(name)(each) && "type" in each.action);
    if (own?.action.kind === "drop" && own.tokens[2]?.key !== "IF") return [];
    const siblings = creations.filter(({ tokens }) => foldName(tableAfterOn(tokens)) === table);
    const replacement =
      creations.find(isAbout(name)) ??
      siblings.find(
        ({ action, tokens }) =>
          mayBeRecreated &&
          eventOf(tokens) === event &&
          !droppedTriggers.has(foldName(action.name ?? "")),
      );
    if (replacement) return drop(replacement, name, "for this one to take its place");
    const notice = `${table} also has the trigger ${name}, which an earlier rebuild kept. Drop it if this one replaces it.`;
    return own ? [] : siblings.slice(0, 1).map((each) => noticeAt(each, notice, exists(name)));
  });
  // The planner handles the inserts that follow the file's own first drop.
  const firstDrop = script.find(({ action }) => dropsTable(action))?.start ?? Infinity;
  const bringsBack = (each: ScriptStatement): boolean =>
    copiesBeforeDrop.isRefill(each) ||
    (each.start < firstDrop && isLateReseed(each, latestDrops, schema));
  return [
    ...opening,
    ...script.flatMap((each) => (bringsBack(each) ? withoutKeptRows(each) : each)),
  ];
}

/** The statements of a migration that matter to others: all but its long lists of rows. */
export function relevantStatements(migration: SqlMigration): ScriptStatement[] {
  const known = relevantOf.get(migration);
  if (known) return known;
  const relevant: ScriptStatement[] = [];
  try {
    for (const statement of statementsOf(migration))
      if (!isLongList(statement)) relevant.push(statement);
  } catch (error) {
    // What was applied stays applied, even if it would be refused today.
    if (!(error instanceof FlingError)) throw error;
  }
  relevantOf.set(migration, relevant);
  return relevant;
}

function isLongList(statement: ScriptStatement): boolean {
  const { tokens } = statement;
  return insertsRows(statement) && tokens.length > 12 && tablesReadBy(tokens).length === 0;
}

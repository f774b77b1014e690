import { closeSync, existsSync, openSync, readdirSync, readFileSync, readSync } from "node:fs";
import { dirname, join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { FlingError, messageOf } from "../../../core/errors.js";
import type { DrizzleNotes, MigrationFile } from "../../../core/runtime/host.js";
import { actionOf } from "../../../core/sql/ddl.js";
import { splitStatements } from "../../../core/sql/split.js";
import { columnDefinitions, readColumn } from "../../../core/sql/table-shape.js";
import { decodeText } from "../../../core/text/decode.js";

interface JournalEntry {
  tag: string;
  when: number;
}

interface ForeignKey {
  columnsFrom: string[];
  onDelete?: string;
  onUpdate?: string;
}

interface Snapshot {
  id?: string;
  /** The snapshot that it was made from: up to 0.31, and from 1.0. */
  prevId?: string;
  prevIds?: string[];
  ddl?: { entityType: string; name: string }[];
  tables?: Record<
    string,
    { columns?: object; indexes?: object; foreignKeys?: Record<string, ForeignKey> }
  >;
  /** Up to 0.31: `"table"."old"` to `"table"."new"`. */
  _meta?: { columns?: Record<string, string> };
  /** From 1.0: `table.old->table.new`. */
  renames?: string[];
}

/** Gives a function that finds what drizzle-kit wrote beside a migration, in either layout. */
export function drizzleNotesReader(): (
  path: string,
  file: MigrationFile,
) => DrizzleNotes | undefined {
  const journals = new Map<string, JournalEntry[] | undefined>();
  return (path, { name, sql }) => {
    const folder = dirname(path);
    if (!journals.has(folder)) journals.set(folder, readJournal(folder));
    const journal = journals.get(folder) ?? [];
    const position = journal.findIndex(({ tag }) => tag.normalize("NFC") === name);
    const createdAt = journal[position]?.when;
    // Snapshots are large, and only a rebuild or an added foreign key needs one.
    const snapshot = /__new_|ADD .* REFERENCES/.test(sql)
      ? findSnapshot(folder, name, sql)
      : undefined;
    if (position < 0 && !snapshot) return undefined;
    return {
      createdAt,
      position: position < 0 ? undefined : position,
      renamedColumns: snapshot && renamedColumns(snapshot),
      droppedIndexes:
        snapshot && sql.includes("__new_") ? droppedIndexes(snapshot, folder) : undefined,
      keyActions: snapshot && keyActions(snapshot, sql),
    };
  };
}

/** The files that drizzle-kit, up to 0.31, has written to a folder. */
export function readJournal(folder: string): JournalEntry[] | undefined {
  return readJson<{ entries?: JournalEntry[] }>(join(folder, "meta/_journal.json"))?.entries;
}

/** Two branches can each write a snapshot of one number, so it must fit the tables that are rebuilt. */
function findSnapshot(folder: string, name: string, sql: string): Snapshot | undefined {
  const snapshot = readJson<Snapshot>(join(folder, "meta", `${name.split("_")[0]}_snapshot.json`));
  if (!snapshot) return readJson(join(folder, "snapshot.json"));
  const fits = [...splitStatements(sql, { breakpoints: true })].every(({ tokens }) => {
    const action = actionOf(tokens);
    if (action.kind !== "create" || !action.name.startsWith("__new_")) return true;
    const created = columnDefinitions(tokens, action.nameAt).map((each) => readColumn(each).name);
    const noted = Object.keys(snapshot.tables?.[action.name.slice("__new_".length)]?.columns ?? {});
    return isDeepStrictEqual(new Set(created), new Set(noted));
  });
  return fits ? snapshot : undefined;
}

function droppedIndexes(snapshot: Snapshot, folder: string): string[] {
  const [place, parents] = snapshot.ddl
    ? [dirname(folder), snapshot.prevIds ?? []]
    : [join(folder, "meta"), [snapshot.prevId]];
  const paths = readdirSync(place).map((name) =>
    join(place, name, snapshot.ddl ? "snapshot.json" : ""),
  );
  const indexesOf = ({ tables = {}, ddl = [] }: Snapshot): string[] => [
    ...Object.values(tables).flatMap(({ indexes = {} }) => Object.keys(indexes)),
    ...ddl.flatMap(({ entityType, name }) => (entityType === "indexes" ? name : [])),
  ];
  const kept = indexesOf(snapshot);
  return paths
    .filter((path) => path.endsWith("snapshot.json") && parents.some((id) => id && hasId(path, id)))
    .flatMap((path) => indexesOf(readJson(path) ?? {}))
    .filter((name) => !kept.includes(name));
}

/** Snapshots are large, and name themselves in their first lines. */
function hasId(path: string, id: string): boolean {
  if (!existsSync(path)) return false;
  const [file, head] = [openSync(path, "r"), Buffer.alloc(200)];
  readSync(file, head);
  closeSync(file);
  return head.includes(`"id": "${id}"`);
}

function keyActions({ tables = {} }: Snapshot, sql: string): DrizzleNotes["keyActions"] {
  return Object.entries(tables).flatMap(([table, { foreignKeys = {} }]) =>
    Object.values(foreignKeys).flatMap(({ columnsFrom: [column, more], onDelete, onUpdate }) => {
      const clause = Object.entries({ UPDATE: onUpdate, DELETE: onDelete })
        .filter(([, action]) => /^(cascade|restrict|set null|set default)$/.test(action ?? ""))
        .map(([event, action]) => `ON ${event} ${action}`)
        .join(" ");
      const isAdded = sql.includes(`\`${table}\` ADD \`${column}\``);
      return column && !more && clause && isAdded ? [{ table, column, clause }] : [];
    }),
  );
}

function renamedColumns({ _meta, renames = [] }: Snapshot): DrizzleNotes["renamedColumns"] {
  const pairs = [
    ...Object.entries(_meta?.columns ?? {}),
    ...renames.map((each) => each.split("->")),
  ];
  const parts = (path = ""): string[] =>
    path.startsWith('"') ? path.slice(1, -1).split('"."') : path.split(".");
  return pairs.flatMap(([before, after]) => {
    const from = parts(before).at(-1);
    const [table, to] = parts(after).slice(-2);
    return table && from && to ? [{ table, from, to }] : [];
  });
}

export function readJson<T>(path: string): T | undefined {
  if (!existsSync(path)) return undefined;
  try {
    return JSON.parse(decodeText(readFileSync(path), path)) as T;
  } catch (cause) {
    throw new FlingError("MIGRATION_INVALID", `Cannot read ${path}: ${messageOf(cause)}`, {
      next: "drizzle-kit wrote it. Look for an unfinished merge, or restore it from version control.",
      cause,
    });
  }
}

import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { FlingError, messageOf } from "../../errors.js";
import type { DrizzleNotes, MigrationFile } from "../../runtime/host.js";
import { decodeText } from "../../text/decode.js";

interface Journal {
  entries?: { tag: string; when: number }[];
}

interface Snapshot {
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
  const journals = new Map<string, Journal | undefined>();
  return (path, { name, sql }) => {
    const folder = dirname(path);
    if (!journals.has(folder))
      journals.set(folder, readJson<Journal>(join(folder, "meta/_journal.json")));
    const createdAt = journals.get(folder)?.entries?.find(({ tag }) => tag === name)?.when;
    // Snapshots are large, and only a rebuild needs one.
    const snapshot = sql.includes("__new_")
      ? (readJson<Snapshot>(join(folder, "meta", `${name.split("_")[0]}_snapshot.json`)) ??
        readJson<Snapshot>(join(folder, "snapshot.json")))
      : undefined;
    if (createdAt === undefined && !snapshot) return undefined;
    return { createdAt, renamedColumns: snapshot && renamedColumns(snapshot) };
  };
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

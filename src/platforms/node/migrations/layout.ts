// Which SQL files of a folder are migrations, by the conventions of the tools that write them.
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import type { SkipReason } from "../../../core/runtime/host.js";
import { readJournal } from "./drizzle-notes.js";

export const SQL_FILE = /\.sql$/i;
/** In a migration's own folder: drizzle-kit 1.0's and Prisma's name, then diesel's. */
export const NESTED_FILES = [/^migration\.sql$/i, /^up\.sql$/i];

/** golang-migrate, sqlx, diesel and yoyo, and the like by other words; Postgrator; Flyway. */
const DOWN_FILE =
  /(^|\.)(down|rollback)\.sql$|\.(reverse|backwards?|prev)\.sql$|^\d+\.undo\.|^U\d[\d._]*__/i;
const UP_FILE = /(^|\.)up\.sql$|^V\d[\d._]*__/i;
const DOWN_WORD = /(^|[._ -])(down|downgrade|rollback|undo|revert)(?=[._ -])/i;
/** A numbered step in a language that we cannot run, as goose, Flyway and yoyo allow. */
const CODE_FILE = /^V?\d.*(?<!_test)\.(go|java|kt|py|rb|rs|php|cs|exs|sh)$/;
const DEEPEST_SEARCH = 4;

/** A SQL file, by its path inside the folder. */
export interface Found {
  readonly path: string;
  readonly skipped?: SkipReason;
  readonly looksLikeDown?: true;
}

/** Every SQL file in and below a folder. `isMarked` tells whether a file has a tool's up marker. */
export function classifySqlFiles(folder: string, isMarked: (path: string) => boolean): Found[] {
  const paths = sqlFilesBelow(folder, DEEPEST_SEARCH);
  const flat = paths.filter((path) => !path.includes("/"));
  const nested = nestedMigrations(paths);
  const journal = readJournal(folder)?.map(({ tag }) => `${tag}.sql`.normalize("NFC"));
  // These tools write a folder for each migration, and never read a file beside the folders.
  const isFoldersOnly = nested.some(
    (path) => /^\d{14}_/.test(path) || existsSync(join(folder, path, "../snapshot.json")),
  );
  // And these know a migration by its number, which a `schema.sql` lacks.
  const needsNumber = (): boolean =>
    nested.some((path) => /\/up\.sql$/i.test(path)) ||
    flat.some((path) => numberOf(path) && (isUpFile(path, flat) || isMarked(path)));

  const judge = (path: string): Omit<Found, "path"> => {
    if (nested.includes(path) || journal?.includes(path.normalize("NFC"))) return {};
    if (isDownFile(path, flat)) return { skipped: "down" };
    if (path.includes("/")) return { skipped: "nested" };
    if (journal) return { skipped: "unlisted" };
    if (isUpFile(path, flat) || /^R__/.test(path)) return {};
    if (isFoldersOnly || (!numberOf(path) && !isMarked(path) && needsNumber()))
      return { skipped: "stray" };
    return looksLikeDown(path, flat) ? { looksLikeDown: true } : {};
  };
  const numbers = new Set(paths.map(numberOf));
  const code = readdirSync(folder).filter(
    (path) => CODE_FILE.test(path) && !numbers.has(numberOf(path)),
  );
  const present = new Set(flat.map((path) => path.normalize("NFC")));
  const absent = nested.length > 0 ? [] : (journal ?? []).filter((path) => !present.has(path));
  return [
    ...paths.map((path) => ({ path, ...judge(path) })),
    ...absent.map((path): Found => ({ path, skipped: "absent" })),
    ...code.map((path): Found => ({ path, skipped: "code" })),
  ];
}

/** `1_sign_up.sql` is marked as up only if there is a `1_sign_down.sql`. */
function isUpFile(path: string, siblings: readonly string[]): boolean {
  const twin = path.replace(/(?<=[_-])up(?=\.sql$)/i, "down").toLowerCase();
  return (
    UP_FILE.test(path) || siblings.some((each) => each !== path && each.toLowerCase() === twin)
  );
}

/** By a tool's rule, or as `a_down.sql` beside `a.sql` or `a_up.sql`, or `aDown.sql` beside `aUp.sql`. */
export function isDownFile(path: string, siblings: readonly string[] = []): boolean {
  if (DOWN_FILE.test(path.slice(path.lastIndexOf("/") + 1))) return true;
  if (path.includes("Down") && siblings.includes(path.replace(/(.*)Down/, "$1Up"))) return true;
  return (
    DOWN_WORD.test(path) &&
    ["", "$1up"].some((up) => siblings.includes(path.replace(DOWN_WORD, up)))
  );
}

/** `0007_scale_down.sql` is a step like any other, unless its number is another file's too. */
function looksLikeDown(path: string, siblings: readonly string[]): boolean {
  if (!DOWN_WORD.test(path)) return false;
  const number = /\d+/.exec(path)?.[0];
  if (!number) return DOWN_WORD.exec(path)?.index === 0 || siblings.some(numberOf);
  const version = numberOf(path) ?? number;
  return siblings.some((other) => numberOf(other) === version && !DOWN_WORD.test(other));
}

/** Such as `0007` or `2027-01-31-093000`. */
function numberOf(path: string): string | undefined {
  return /^\D{0,10}?(\d+(?:[._-]\d+)*)/.exec(path)?.[1];
}

function nestedMigrations(paths: readonly string[]): string[] {
  const chosen = new Map<string, string>();
  for (const pattern of NESTED_FILES) {
    for (const path of paths) {
      const [folder = "", file = "", deeper] = path.split("/");
      if (!deeper && pattern.test(file) && !chosen.has(folder)) chosen.set(folder, path);
    }
  }
  return [...chosen.values()];
}

function sqlFilesBelow(folder: string, depth: number): string[] {
  // Dot files are editors' and macOS's leftovers.
  const names = readdirSync(folder).filter((name) => !/^\.|^node_modules$/.test(name));
  return names.sort().flatMap((name) => {
    const path = join(folder, name);
    if (!statSync(path, { throwIfNoEntry: SQL_FILE.test(name) })?.isDirectory())
      return SQL_FILE.test(name) ? [name] : [];
    return depth > 1 ? sqlFilesBelow(path, depth - 1).map((inner) => `${name}/${inner}`) : [];
  });
}

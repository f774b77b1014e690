import { readdirSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, join, relative, resolve, sep } from "node:path";
import { FlingError } from "../../../core/errors.js";
import type { MigrationFile } from "../../../core/runtime/host.js";
import { decodeText, normalizeLineBreaks } from "../../../core/text/decode.js";
import { drizzleNotesReader } from "./drizzle-notes.js";

const SQL_FILE = /\.sql$/i;
/** drizzle-kit 1.0 gives each migration a folder, with the SQL under this name. */
const NESTED_FILE = /^migration\.sql$/i;
/** A Worker carries its migrations in its bundle, and D1 runs each as one request. */
const MAX_FILE_BYTES = 10 * 1024 * 1024;

/** The migrations in a folder or a file. */
export function readMigrationFiles(root: string, path: string): MigrationFile[] {
  const location = resolve(root, path);
  const stats = statSync(location, { throwIfNoEntry: false });
  if (!stats || !(stats.isDirectory() || SQL_FILE.test(location))) {
    throw new FlingError(
      "MIGRATIONS_NOT_FOUND",
      `migrate("${path}") found no folder or .sql file at ${location}.`,
      {
        next: "Run `npx drizzle-kit generate`, or fix the path: it is relative to the project root.",
      },
    );
  }
  const files = stats.isDirectory() ? filesIn(location) : [location];
  const notesOn = drizzleNotesReader();
  return files.map((file) => {
    const migration = readMigration(root, file);
    return { ...migration, drizzle: notesOn(file, migration) };
  });
}

function filesIn(folder: string): string[] {
  // Dot files are editors' and macOS's leftovers.
  const names = readdirSync(folder).filter((name) => !name.startsWith("."));
  return names.sort().flatMap((name) => {
    const path = join(folder, name);
    if (!statSync(path).isDirectory()) return SQL_FILE.test(name) ? [path] : [];
    return readdirSync(path)
      .filter((inner) => NESTED_FILE.test(inner))
      .map((inner) => join(path, inner));
  });
}

function readMigration(root: string, path: string): MigrationFile {
  const file = relative(root, path).split(sep).join("/");
  if (statSync(path).size > MAX_FILE_BYTES) {
    throw new FlingError("MIGRATION_TOO_LARGE", `${file} is larger than 10 MiB.`, {
      next: "Load bulk data with `fling db import`, and keep migrations for the schema.",
    });
  }
  const name = NESTED_FILE.test(basename(path))
    ? basename(dirname(path))
    : basename(path).replace(SQL_FILE, "");
  // So that a string which spans lines stores the same text from any checkout.
  const sql = normalizeLineBreaks(decodeText(readFileSync(path), file));
  // macOS may hand back a decomposed name for a file that Linux knows composed.
  return { name: name.normalize("NFC"), file, sql };
}

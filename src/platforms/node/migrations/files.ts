import { readFileSync, statSync } from "node:fs";
import { basename, dirname, join, relative, resolve, sep } from "node:path";
import { FlingError } from "../../../core/errors.js";
import type { MigrationFile } from "../../../core/runtime/host.js";
import { quoteText } from "../../../core/sql/quote.js";
import { decodeText, normalizeLineBreaks } from "../../../core/text/decode.js";
import { hasToolMarker } from "../../../modules/migrate/up-part.js";
import { drizzleNotesReader } from "./drizzle-notes.js";
import { classifySqlFiles, type Found, isDownFile, NESTED_FILES, SQL_FILE } from "./layout.js";

/** A Worker carries its migrations in its bundle, and D1 runs each as one request. */
const MAX_FILE_BYTES = 10 * 1024 * 1024;
/** A column as drizzle-kit writes it. Only inside a string of the JSON may there be an apostrophe. */
const JSON_DEFAULT =
  /^((?:\t|ALTER TABLE `[^`\n]+` ADD )`[^`\n]+` [^'\n]*DEFAULT )'([[{](?:[^'"\n]|"(?:[^"\\\n]|\\.)*")*)'/gm;

/** The migrations in a folder or a file, and the SQL files there that are none. */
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

  const folder = stats.isDirectory() ? location : dirname(location);
  const found: Found[] = stats.isDirectory()
    ? classifySqlFiles(folder, (each) => hasToolMarker(readIfPossible(join(folder, each))))
    : [{ path: basename(location), looksLikeDown: isDownFile(basename(location)) || undefined }];
  const notesOn = drizzleNotesReader();
  return found.map(({ path: inner, ...verdict }): MigrationFile => {
    const absolute = join(folder, inner);
    const file = relative(root, absolute).split(sep).join("/");
    // macOS may hand back a decomposed name for a file that Linux knows composed.
    const name = nameOf(absolute, inner, verdict, stats.isDirectory()).normalize("NFC");
    // A database may have had these applied, and its history is rehearsed from their text.
    const mayHaveRun = verdict.skipped === "unlisted" || verdict.skipped === "stray";
    if (verdict.skipped)
      return { name, file, sql: mayHaveRun ? readIfPossible(absolute) : "", ...verdict };
    const sql = withJsonDefaultsQuoted(readSql(absolute, file));
    const migration = { name, file, sql, ...verdict };
    return { ...migration, drizzle: notesOn(absolute, migration) };
  });
}

function nameOf(
  absolute: string,
  inner: string,
  { skipped }: Omit<Found, "path">,
  isInFolder: boolean,
): string {
  // Its name keeps the extension, so that an applied migration of that name still shows as missing.
  if (skipped === "absent" || skipped === "code") return inner;
  const [anywhere, inOwnFolder] = NESTED_FILES.map((pattern) => pattern.test(basename(inner)));
  const takesFolderName = anywhere || (inOwnFolder && (inner.includes("/") || !isInFolder));
  return takesFolderName && !skipped ? basename(dirname(absolute)) : inner.replace(SQL_FILE, "");
}

function readSql(path: string, file: string): string {
  if (statSync(path).size > MAX_FILE_BYTES) {
    throw new FlingError("MIGRATION_TOO_LARGE", `${file} is larger than 10 MiB.`, {
      next: "Load bulk data with `fling db import`, and keep migrations for the schema.",
    });
  }
  // So that a string which spans lines stores the same text from any checkout.
  return normalizeLineBreaks(decodeText(readFileSync(path), file));
}

/** drizzle-kit leaves an apostrophe in a JSON default as it is, which SQLite cannot read. */
function withJsonDefaultsQuoted(sql: string): string {
  return sql.replace(JSON_DEFAULT, (written, before: string, json: string) =>
    json.replaceAll("''", "").includes("'") ? before + quoteText(json) : written,
  );
}

/** For a file that may never run, and so may be too large or not text. */
function readIfPossible(path: string): string {
  try {
    return readSql(path, path);
  } catch (error) {
    if (error instanceof FlingError) return "";
    throw error;
  }
}

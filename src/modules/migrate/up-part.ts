import { FlingError } from "../../core/errors.js";
import { scan } from "../../core/sql/tokenize.js";
import { Sections } from "./markers.js";
import type { SqlMigration } from "./registry.js";

const VERBS = new Set(
  "CREATE DROP ALTER INSERT REPLACE UPDATE DELETE PRAGMA BEGIN WITH SELECT".split(" "),
);

/** A migration's text with its down part blanked out, so that every position stays as it was. */
export function upPartOf(migration: SqlMigration): string {
  const { sql, file, looksLikeDown } = migration;
  if (looksLikeDown) {
    throw new FlingError("MIGRATION_INVALID", `${file} is named as if it undoes a migration.`, {
      next: "Nothing was run. If it does, move it out of the migrations. If not, rename it.",
    });
  }

  const sections = new Sections();
  let up = "";
  let end = 0;
  let previous = ";";
  let isInTrigger = false;
  for (const token of scan(sql)) {
    // A part may end without a semicolon, so a keyword too may start a statement.
    const mayStart = !isInTrigger && (previous === ";" || VERBS.has(token.key));
    const wasDown = sections.isDown;
    const suspect = sections.read(sql.slice(end, token.start), mayStart ? token.key : undefined);
    if (suspect) throw unknownDownPart(migration, suspect.text, end + suspect.at);
    if (sections.isDown !== wasDown)
      up += piece(sql, up.length, wasDown ? token.start : end, wasDown);

    if (token.key === "TRIGGER" && previous !== "DROP") isInTrigger = true;
    if (token.key === "END" && previous === ";") isInTrigger = false;
    previous = token.key;
    end = token.end;
  }
  return up + piece(sql, up.length, sql.length, sections.isDown);
}

/** A down part becomes an empty statement, which also ends the one before it. */
function piece(sql: string, start: number, end: number, isDown: boolean): string {
  const text = sql.slice(start, end);
  return isDown ? `;${text.slice(1).replace(/[^\n]/g, " ")}` : text;
}

export function unknownDownPart(migration: SqlMigration, comment: string, at: number): FlingError {
  return new FlingError(
    "MIGRATION_INVALID",
    `${placeOf(migration, { start: at })}: the SQL at the comment "${comment}" looks like a part that undoes the migration.`,
    {
      next: "Nothing was run. If it is one, put `-- migrate:down` above it, and `-- migrate:up` above the rest. If it is meant to run, reword the comment.",
    },
  );
}

/** Such as `migrations/0001_init.sql:12`. */
export function placeOf({ name, file, sql }: SqlMigration, { start }: { start: number }): string {
  const line = sql.slice(0, start).split("\n").length;
  return file ? `${file}:${line}` : `${name}, line ${line}`;
}

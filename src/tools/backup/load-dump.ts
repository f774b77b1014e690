// A backup from Cloudflare, or in format 1, holds the database as a dump. `db import` would refuse one
// with a dangling key or a huge value, but a backup must come back as it was.
import { createReadStream } from "node:fs";
import { FlingError, messageOf } from "../../core/errors.js";
import { splitStatements } from "../../core/sql/split.js";
import { tokenize } from "../../core/sql/tokenize.js";
import { type Connection, openConnection } from "../../platforms/node/sqlite/connection.js";
import { prepare } from "../../platforms/node/sqlite/prepare.js";

/** How our dumps begin a row, which they keep to one line. */
const ROW = 'INSERT INTO "';
const PROBE = "SELECT 1";

/** Loads a dump that we wrote, and whose checksum has been checked, into a new SQLite file. */
export async function loadOwnDump(dump: string, path: string, name: string): Promise<void> {
  const connection = openConnection(path, { durable: false });
  try {
    // The storage of a full-text index can be written only in unsafe mode.
    connection
      .unsafeMode(true)
      .exec("PRAGMA foreign_keys = off; PRAGMA ignore_check_constraints = on; BEGIN");
    let unfinished = "";
    for await (const lines of linesOf(dump)) {
      for (const line of lines) {
        if (unfinished === "" && line.startsWith(ROW)) connection.exec(line);
        else unfinished = runIfFinished(connection, `${unfinished}${line}\n`);
      }
    }
    if (!splitStatements(unfinished).next().done) throw new Error("its last statement has no end");
    connection.exec("COMMIT");
  } catch (cause) {
    throw new FlingError(
      "BACKUP_INVALID",
      `The database in ${name} does not load: ${messageOf(cause)}.`,
      {
        next: "Nothing was changed. Check that the disk has room, or use another backup.",
        cause,
      },
    );
  } finally {
    connection.close();
  }
}

/** Gives back what must wait for more lines: a semicolon may be in a string, or in a trigger. */
function runIfFinished(connection: Connection, text: string): string {
  if (!text.endsWith(";\n")) return text;
  const statements = [...splitStatements(text + PROBE)];
  if (statements.pop()?.text !== PROBE) return text;
  for (const { text: sql } of statements) {
    prepare({ connection, sql, tokens: tokenize(sql) }).native.run();
  }
  return "";
}

/** Only LF ends a line, since a CR may be part of a stored definition. */
async function* linesOf(path: string): AsyncGenerator<string[]> {
  let rest = "";
  for await (const text of createReadStream(path, "utf8") as AsyncIterable<string>) {
    const lines = text.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop() ?? "";
    yield lines;
  }
  yield [rest];
}

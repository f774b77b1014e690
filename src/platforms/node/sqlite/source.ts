import { messageOf } from "../../../core/errors.js";
import { applyEdits, type Edit } from "../../../core/sql/structure.js";
import type { Token } from "../../../core/sql/tokenize.js";
import type { Connection } from "./connection.js";

/** One statement on its way to SQLite. Token positions refer to `sql`. */
export interface Source {
  readonly connection: Connection;
  readonly sql: string;
  readonly tokens: readonly Token[];
}

/** A name that no schema has, put in a token's place to learn how SQLite reads that token. */
export const MARKER = "fling_probe_marker";

/** Where a token starts, in bytes, as SQLite counts. */
export function offsetOf({ sql }: Source, token: Token): number {
  return Buffer.byteLength(sql.slice(0, token.start));
}

/** What SQLite says against the statement after `edits`; empty if it compiles. Nothing runs. */
export function complaintAfter({ connection, sql }: Source, edits: readonly Edit[]): string {
  try {
    connection.prepare(applyEdits(sql, edits));
    return "";
  } catch (error) {
    return messageOf(error);
  }
}

/** An edit that puts the marker in a token's place. */
export function marking({ start, end }: Token): Edit {
  return { start, end, text: ` ${MARKER} ` };
}

import { normalizeLineBreaks } from "../../core/text/decode.js";

/** A quoted value or name, a comment up to its end, or a line break outside those. */
const PIECE = /'[^']*'?|"[^"]*"?|`[^`]*`?|\[[^\]]*\]?|--[^\r\n]*|\/\*[\s\S]*?(?:\*\/|$)|\r\n?|\n/g;

/**
 * Gives a function that turns the line ends of one SQL file into LF, since SQLite ends a comment at
 * no other. Call it with pieces that start between statements. Where the file's own lines end in LF,
 * a CR inside a value is data and stays. Elsewhere the editor wrote it, as it did all the others.
 */
export function lineFeedConverter(): (sql: string) => string {
  let ownBreak: string | undefined;
  return (sql) => {
    ownBreak ??= firstBreak(sql);
    if (ownBreak === undefined || !sql.includes("\r")) return sql;
    if (ownBreak !== "\n") return normalizeLineBreaks(sql);
    return sql.replace(PIECE, (piece) => (piece === "\r" ? "\n" : piece));
  };
}

function firstBreak(sql: string): string | undefined {
  for (const [piece] of sql.matchAll(PIECE)) if (/^[\r\n]/.test(piece)) return piece;
  return undefined;
}

import { scan } from "../../core/sql/tokenize.js";
import { normalizeLineBreaks } from "../../core/text/decode.js";
import { sha256 } from "../../core/text/sha256.js";

/** The checksum of a file with no statement yet, such as drizzle-kit's `--custom` placeholder. */
export const EMPTY = "empty";

/** SHA-256 of a migration, whatever its line endings and however its last line ends. */
export async function checksumOf(sql: string): Promise<string> {
  if (scan(sql).next().done) return EMPTY;
  return sha256(normalizeLineBreaks(sql).trimEnd());
}

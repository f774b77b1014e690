import { normalizeLineBreaks } from "../text/decode.js";
import { sha256 } from "../text/sha256.js";

/** SHA-256 of a migration, whatever its line endings and however its last line ends. */
export function checksumOf(sql: string): Promise<string> {
  return sha256(normalizeLineBreaks(sql).trimEnd());
}

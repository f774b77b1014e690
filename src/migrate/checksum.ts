import { normalizeLineBreaks } from "../text/decode.js";
import { toHex } from "../text/hex.js";

/** SHA-256 of a migration, whatever its line endings and however its last line ends. */
export function checksumOf(sql: string): Promise<string> {
  return sha256(normalizeLineBreaks(sql).trimEnd());
}

export async function sha256(text: string): Promise<string> {
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text));
  return toHex(new Uint8Array(digest));
}

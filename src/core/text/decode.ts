// Files are UTF-8, unless a byte-order mark says that they are UTF-16. The mark is dropped.
import { getBOMEncoding } from "@exodus/bytes/encoding-lite.js";
import { FlingError } from "../errors.js";

/** Decodes a file, or with `isCut` its beginning. `name` is for the error. */
export function decodeText(bytes: Uint8Array, name: string, isCut = false): string {
  return decode(decoderFor(bytes), bytes, { name, line: 1, stream: isCut });
}

/**
 * Decodes a file piece by piece, and never parts a CR from its LF. `encoding` is that of a file
 * without a byte-order mark.
 */
export async function* decodeStream(
  bytes: AsyncIterable<Uint8Array>,
  name: string,
  encoding?: string,
): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  let line = 1;
  let held = "";
  for await (const chunk of bytes) {
    decoder ??= decoderFor(chunk, encoding);
    const text = held + decode(decoder, chunk, { name, line, stream: true });
    held = text.endsWith("\r") ? "\r" : "";
    const ready = held ? text.slice(0, -1) : text;
    line += countLines(ready);
    yield ready;
  }
  yield held + (decoder ? decode(decoder, new Uint8Array(), { name, line, stream: false }) : "");
}

/** The number of line breaks, of any kind. */
export function countLines(text: string): number {
  const lines = text.includes("\r") ? normalizeLineBreaks(text) : text;
  let count = 0;
  for (let at = lines.indexOf("\n"); at >= 0; at = lines.indexOf("\n", at + 1)) count++;
  return count;
}

export function normalizeLineBreaks(text: string): string {
  return text.replace(/\r\n?/g, "\n");
}

function decoderFor(head: Uint8Array, encoding = "utf-8"): TextDecoder {
  return new TextDecoder(getBOMEncoding(head) ?? encoding, { fatal: true });
}

function decode(
  decoder: TextDecoder,
  bytes: Uint8Array,
  { name, line, stream }: { name: string; line: number; stream: boolean },
): string {
  const invalid = (problem: string, before: string, next: string): FlingError =>
    new FlingError("INVALID_ENCODING", `${name} ${problem} (line ${line + countLines(before)}).`, {
      next,
    });
  let text: string;
  try {
    text = decoder.decode(bytes, { stream });
  } catch {
    // The decoder does not say where it failed. A piece may begin inside a character.
    const marked = new TextDecoder(decoder.encoding).decode(bytes).replace(/^\uFFFD+/, "");
    throw invalid(
      `is not valid ${decoder.encoding.toUpperCase()} text`,
      marked.split("\uFFFD", 1).join(),
      "Save it as UTF-8. It may be in a legacy code page such as Windows-1252, or UTF-16 without a byte-order mark.",
    );
  }
  // SQLite, like most programs, would take a NUL for the end of the text.
  if (!text.includes("\0")) return text;
  throw invalid(
    "is not valid text: it has a NUL character",
    text.slice(0, text.indexOf("\0")),
    "Remove it, or save the file as UTF-8. It may be binary, or UTF-16 without a byte-order mark.",
  );
}

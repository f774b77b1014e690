import { FlingError } from "../errors.js";

export type Encoding = "utf-8" | "utf-16le" | "utf-16be";

/** The encoding that a file's first bytes show: a byte-order mark, or UTF-16's zero bytes. */
export function detectEncoding(bytes: Uint8Array): Encoding {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return "utf-8";
}

/** Decodes a file as an editor saved it, without its byte-order mark. `name` is for the error. */
export function decodeText(bytes: Uint8Array, name: string): string {
  const encoding = detectEncoding(bytes);
  // Zero bytes that survive decoding mean UTF-32 or a binary file.
  const lenient = new TextDecoder(encoding).decode(bytes);
  if (!/[\0\uFFFD]/.test(lenient)) return lenient;
  if (!lenient.includes("\0") && isValid(bytes, encoding)) return lenient;
  const line = lenient.slice(0, lenient.search(/[\0\uFFFD]/)).split("\n").length;
  throw lenient.includes("\0") ? notText(name, lenient, 1) : invalidEncoding(name, encoding, line);
}

/**
 * Decodes a file piece by piece, as {@link decodeText} does, and never parts a CR from its LF.
 * `legacy` is the encoding of a file that is not marked as Unicode.
 */
export async function* decodeStream(
  bytes: AsyncIterable<Uint8Array>,
  name: string,
  legacy?: string,
): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  let line = 1;
  let held = "";
  const next = (chunk?: Uint8Array): string => {
    decoder ??= new TextDecoder(encodingOf(chunk ?? new Uint8Array(), legacy), { fatal: true });
    try {
      return decoder.decode(chunk, { stream: chunk !== undefined });
    } catch {
      const lenient = new TextDecoder(decoder.encoding).decode(chunk).replace(/^\uFFFD+/, "");
      const [before = ""] = lenient.split("\uFFFD", 1);
      throw invalidEncoding(name, decoder.encoding, line + countLines(before));
    }
  };

  for await (const chunk of bytes) {
    const text = held + next(chunk);
    if (text.includes("\0")) throw notText(name, text, line);
    held = text.endsWith("\r") ? "\r" : "";
    const ready = held ? text.slice(0, -1) : text;
    line += countLines(ready);
    yield ready;
  }
  yield held + next();
}

function encodingOf(head: Uint8Array, legacy: string | undefined): string {
  const detected = detectEncoding(head);
  const hasUtf8Mark = head[0] === 0xef && head[1] === 0xbb && head[2] === 0xbf;
  return detected === "utf-8" && !hasUtf8Mark ? (legacy ?? detected) : detected;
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

/** SQLite, like most programs, would take the NUL for the end of the text. */
function notText(name: string, text: string, firstLine: number): FlingError {
  const line = firstLine + countLines(text.slice(0, text.indexOf("\0")));
  return new FlingError(
    "INVALID_ENCODING",
    `${name} is not valid text: it has a NUL character (line ${line}).`,
    { next: "Remove it, or save the file as UTF-8. It may be binary, damaged or in UTF-32." },
  );
}

function invalidEncoding(name: string, encoding: string, line: number): FlingError {
  return new FlingError(
    "INVALID_ENCODING",
    `${name} is not valid ${encoding.toUpperCase()} text (line ${line}).`,
    { next: "Save it as UTF-8. It may be in a legacy code page, such as Windows-1252." },
  );
}

function isValid(bytes: Uint8Array, encoding: Encoding): boolean {
  try {
    new TextDecoder(encoding, { fatal: true }).decode(bytes);
    return true;
  } catch {
    return false;
  }
}

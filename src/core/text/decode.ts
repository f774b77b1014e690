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
  throw invalidEncoding(name, encoding, line);
}

export function normalizeLineBreaks(text: string): string {
  return text.replace(/\r\n?/g, "\n");
}

export function invalidEncoding(name: string, encoding: Encoding, line: number): FlingError {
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

import { encodeStrictly } from "../../core/text/encoding.js";

export const HEADER_TEXT = /^[\x20-\x7e]*$/;

/** A `Content-Disposition` for any file name: exact for browsers, with an ASCII fallback (RFC 6266). */
export function dispositionFor(type: "attachment" | "inline", name: string): string {
  const clean = name.replace(/[\p{Cc}\p{Cs}]/gu, "_");
  const ascii = clean.replace(/[^\x20-\x7e]|["\\%]/gu, "_");
  const header = `${type}; filename="${ascii}"`;
  return ascii === clean ? header : `${header}; filename*=UTF-8''${encodeStrictly(clean)}`;
}

/** A hand-written disposition, rebuilt if it holds what a header cannot, such as `filename="é"`. */
export function safeDisposition(value: string): string {
  if (HEADER_TEXT.test(value)) return value;
  const type = /^\s*inline/i.test(value) ? "inline" : "attachment";
  const [, quoted, bare] = /filename\s*=\s*(?:"(.*)"|([^;]*))/is.exec(value) ?? [];
  const name = quoted ?? bare;
  return name ? dispositionFor(type, name) : type;
}

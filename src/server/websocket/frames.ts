/** What one end of a pair tells the other. */
export type Frame =
  | { readonly type: "message"; readonly data: string | Uint8Array<ArrayBuffer> }
  | { readonly type: "close"; readonly code: number; readonly reason: string }
  /** The connection ended with no close, through this fault if one is known. */
  | { readonly type: "lost"; readonly error?: Error };

export const NO_CODE = 1005;
export const NO_CLOSE = 1006;
const RESERVED_CODES = [1004, NO_CODE, NO_CLOSE, 1015];
const LONGEST_REASON = 123;

/** Bytes are copied, since the app may reuse them. All else is text, even a Blob, as in workerd. */
export function messageFrame(value: unknown): Frame {
  if (value instanceof ArrayBuffer)
    return { type: "message", data: new Uint8Array(value.slice(0)) };
  if (!ArrayBuffer.isView(value)) return { type: "message", data: String(value) };
  const data = new Uint8Array(value.buffer, value.byteOffset, value.byteLength).slice();
  return { type: "message", data };
}

/** Refuses what workerd refuses, in its words. */
export function closeFrame(code: number | undefined, reason: string | undefined): Frame {
  if (code !== undefined && (!(code >= 1000 && code < 5000) || RESERVED_CODES.includes(code))) {
    throw new DOMException(`Invalid WebSocket close code: ${code}.`, "InvalidAccessError");
  }
  if (reason !== undefined && Buffer.byteLength(String(reason)) > LONGEST_REASON) {
    throw new DOMException(
      `WebSocket close reason must not be longer than ${LONGEST_REASON} bytes when UTF-8 encoded.`,
      "SyntaxError",
    );
  }
  if (reason !== undefined && code === undefined) {
    throw new DOMException(
      "If you specify a WebSocket close reason, you must also specify a code.",
      "InvalidAccessError",
    );
  }
  return { type: "close", code: Math.trunc(code ?? NO_CODE), reason: String(reason ?? "") };
}

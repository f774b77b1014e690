// A payload is stored in devalue's format, which is JSON that keeps dates, maps, bytes and the like.
import { DevalueError, parse, stringify } from "devalue";
import { FlingError } from "../../core/errors.js";

/** As much as a message of Cloudflare's Queues. */
export const PAYLOAD_BYTES = 128_000;

export function encodePayload(payload: unknown): string {
  // JSON.stringify escapes half of a surrogate pair, which SQLite would not keep, and leaves `<` short.
  return JSON.stringify(JSON.parse(stringify(payload, { View: copyOfPart })));
}

export function decodePayload(text: string): unknown {
  return parse(text, { View: (copy) => copy });
}

/** devalue would store the whole buffer behind a view, with bytes that are no part of the payload. */
function copyOfPart(value: unknown): unknown {
  if (!ArrayBuffer.isView(value) || value.byteLength === value.buffer.byteLength) return undefined;
  const View = value instanceof Uint8Array ? Uint8Array : value.constructor;
  const { buffer, byteOffset, byteLength } = value;
  return Reflect.construct(View, [buffer.slice(byteOffset, byteOffset + byteLength)]);
}

/** The same, with the errors that `enqueue` gives. */
export function encodeTaskPayload(name: string, payload: unknown): string {
  let text: string;
  try {
    text = encodePayload(payload);
  } catch (error) {
    if (!(error instanceof DevalueError)) throw error;
    if (error.message.includes("__proto__")) {
      const problem = `Task "${name}" cannot store its payload${error.path}, which has the key "__proto__".`;
      throw new FlingError("TASK_PAYLOAD_INVALID", problem, {
        next: "Leave that key out, or use a Map.",
      });
    }
    const problem = `Task "${name}" cannot store its payload${error.path}, which is not plain data.`;
    throw new FlingError("TASK_PAYLOAD_INVALID", problem, {
      next: "Pass plain objects, lists, text, numbers, dates, maps, sets or bytes.",
    });
  }
  if (new TextEncoder().encode(text).length <= PAYLOAD_BYTES) return text;
  const problem = `The payload of task "${name}" is over ${PAYLOAD_BYTES / 1000} KB.`;
  throw new FlingError("TASK_PAYLOAD_TOO_LARGE", problem, {
    next: "Put the data in a table or in storage, and pass its id.",
  });
}

// A Worker's headers take any text, and send it as UTF-8. Node's hold one byte for each character.
// So text is turned into its bytes on the way in, and back by `get` and `forEach`. Iterators go on
// giving bytes, because Node's own classes copy headers through them.
import { isUtf8 } from "node:buffer";
import { shared } from "../../core/runtime/shared.js";

const PAST_ASCII = /[\u0080-\uffff]/;
const PAST_LATIN_1 = /[\u0100-\uffff]/;

export function isPastAscii(text: string): boolean {
  return PAST_ASCII.test(text);
}

/** What is UTF-8 already stays as it is, so that a copy is not encoded twice. */
function toBytes(value: unknown): string {
  const text = `${value}`;
  if (!isPastAscii(text) || toText(text) !== text) return text;
  return Buffer.from(text).toString("latin1");
}

function toText(bytes: string): string {
  if (!isPastAscii(bytes) || PAST_LATIN_1.test(bytes)) return bytes;
  const buffer = Buffer.from(bytes, "latin1");
  return isUtf8(buffer) ? buffer.toString() : bytes;
}

/** The same headers, in a form that Node's classes accept. */
export function encodeHeaders(init: HeadersInit | undefined): HeadersInit | undefined {
  if (typeof init !== "object" || init === null || init instanceof Headers) return init;
  const pairs = Symbol.iterator in init ? [...(init as string[][])] : Object.entries(init);
  return pairs.map((pair) => pair.map(toBytes)) as HeadersInit;
}

// On import, since the adapter's requests are slow if `Headers` is replaced after it has loaded.
shared("headerText", () => {
  const { append, forEach, get, set } = Headers.prototype;
  Object.assign(Headers.prototype, {
    append(name, value) {
      append.call(this, name, toBytes(value));
    },
    set(name, value) {
      set.call(this, name, toBytes(value));
    },
    get(name) {
      const value = get.call(this, name);
      return value && toText(value);
    },
    forEach(visit, self) {
      forEach.call(this, (value, name) => visit.call(self, toText(value), name, this));
    },
  } satisfies Partial<Headers> & ThisType<Headers>);
  // Not a subclass, so that the headers of Node's own requests and responses are instances too.
  const Native = Headers;
  const Encoding = function Headers(init?: HeadersInit): Headers {
    const encoded = encodeHeaders(init);
    if (new.target === Encoding) return new Native(encoded);
    return Reflect.construct(Native, [encoded], new.target);
  };
  Encoding.prototype = Native.prototype;
  Object.assign(globalThis, { Headers: Encoding });
  return true;
});

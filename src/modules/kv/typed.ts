import type { $ZodType, input, output } from "zod/v4/core";
import type { KVListOptions, KVListResult, KVPutOptions } from "../../core/bindings/kv.js";
import { FlingError } from "../../core/errors.js";
import { check } from "../../core/runtime/check.js";
import { isSchema, safeParse } from "../../core/runtime/zod.js";
import { prefixProblem } from "../../core/text/prefix.js";
import { assertKey, binding } from "./binding.js";

/**
 * What `kv.typed` returns. Keys are given and listed without the prefix.
 * @example const visits = await kv.typed("visits:", z.number()).get("home");
 */
export interface TypedKV<Schema extends $ZodType> {
  /** `null` for a missing or expired key. Throws if the stored value fails the schema. */
  get(key: string, options?: { cacheTtl?: number }): Promise<output<Schema> | null>;
  /** Throws, and stores nothing, if the value fails the schema or could not be read back. */
  put(key: string, value: input<Schema>, options?: KVPutOptions): Promise<void>;
  /** A missing key is no error. */
  delete(key: string): Promise<void>;
  /** Up to 1,000 keys. */
  list<Metadata = unknown>(options?: KVListOptions): Promise<KVListResult<Metadata>>;
}

const CODE = "KV_VALUE_INVALID";

export function typed<Schema extends $ZodType>(prefix: string, schema: Schema): TypedKV<Schema> {
  if (typeof prefix !== "string" || !isSchema(schema)) {
    throw new FlingError("KV_ARGUMENT_INVALID", "kv.typed() takes a prefix and a zod schema.", {
      next: 'For example: kv.typed("user:", z.object({ name: z.string() }))',
    });
  }
  const problem = prefixProblem(prefix);
  if (problem) throw new FlingError("KV_ARGUMENT_INVALID", `The prefix of kv.typed() ${problem}.`);
  // Errors name the prefix alone, because a key is often a session token.
  const place = `under the KV prefix ${JSON.stringify(prefix)}`;
  return {
    async get(key, options) {
      const text = await binding.get(prefix + key, { ...options, type: "text" });
      return text === null ? null : decode(schema, text, place);
    },
    async put(key, value, options) {
      assertKey(key);
      await binding.put(prefix + key, encode(schema, value, place), options);
    },
    delete: (key) => binding.delete(prefix + key),
    async list<Metadata>(options: KVListOptions = {}) {
      const page = await binding.list<Metadata>({
        ...options,
        prefix: prefix + (options.prefix ?? ""),
      });
      const keys = page.keys.map((key) => ({ ...key, name: key.name.slice(prefix.length) }));
      return { ...page, keys };
    },
  };
}

function decode<Schema extends $ZodType>(
  schema: Schema,
  text: string,
  place: string,
): output<Schema> {
  const next = "Overwrite or delete the key, or let the schema accept the older shape.";
  let stored: unknown;
  try {
    stored = JSON.parse(text);
  } catch {
    throw new FlingError(CODE, `A value stored ${place} is not JSON.`, { next });
  }
  return check(schema, stored, { code: CODE, subject: `value stored ${place}`, next });
}

/**
 * Stores the parsed value where it can, so that defaults are settled and unknown fields are gone.
 * A schema that transforms cannot read its own output, so then the value is stored as given.
 */
function encode(schema: $ZodType, value: unknown, place: string): string {
  const parsed = check(schema, value, { code: CODE, subject: `value to put ${place}` });
  const readsBack = (text: string): boolean => {
    const again = safeParse(schema, JSON.parse(text));
    return again.success && fingerprint(again.data) === fingerprint(parsed);
  };
  for (const candidate of [parsed, value]) {
    try {
      const text: string | undefined = JSON.stringify(candidate);
      if (text !== undefined && readsBack(text)) return text;
    } catch {
      // JSON cannot hold this form, or the schema cannot take it. The other may do.
    }
  }
  throw new FlingError(CODE, `A value to put ${place} would not read back from JSON.`, {
    next: "Use z.coerce.date() for a Date, an array for a Set or a Map, and a string for a bigint.",
  });
}

/** JSON that also tells apart the values which JSON loses. */
function fingerprint(value: unknown): string {
  return JSON.stringify(value, (_key, part: unknown) => {
    if (part instanceof Map || part instanceof Set) return { entries: [...part] };
    return typeof part === "bigint" ? `${part}n` : part;
  });
}

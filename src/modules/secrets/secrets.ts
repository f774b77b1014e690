import type { $ZodType, output } from "zod/v4/core";
import { FlingError } from "../../core/errors.js";
import { currentPlatform } from "../../core/runtime/host.js";
import { type AsZod4, isSchema, type Zod3Schema } from "../../core/runtime/zod.js";
import { declared, howToSet, parseSecret } from "./declared.js";
import { assertNameFree, assertSecretName } from "./names.js";
import { placeholderFor } from "./placeholders.js";

/**
 * What `secrets.define` returns: each secret, as its schema parses it.
 * @example const { API_KEY } = secrets.define({ API_KEY: z.string() });
 */
export type DefinedSecrets<Shape extends Record<string, $ZodType>> = {
  readonly [Name in keyof Shape]: output<Shape[Name]>;
};

/**
 * The type of {@link secrets}.
 * @example const canSendMail = secrets.has("MAIL_KEY");
 */
export interface Secrets {
  /** The secret's value. Throws if it is not set. */
  get(name: string): string;
  /** Whether the secret is set. */
  has(name: string): boolean;
  /** Declares the secrets that the app needs, by schemas of zod 3. */
  define<Shape extends Record<string, Zod3Schema>>(
    shape: Shape,
  ): DefinedSecrets<{ [Name in keyof Shape]: AsZod4<Shape[Name]> }>;
  /**
   * Declares the secrets that the app needs, so that `fling start` and `fling push` stop if one is
   * missing or invalid. Nothing is read until a property is, so call it at the top of a module.
   *
   * @example
   * const config = secrets.define({ API_KEY: z.string(), RETRIES: z.coerce.number().default(3) });
   * app.get("/retries", (c) => c.json(config.RETRIES));
   */
  define<Shape extends Record<string, $ZodType>>(shape: Shape): DefinedSecrets<Shape>;
}

/**
 * The app's secrets: the Worker's on Cloudflare, and on Node the environment, then the file that
 * `fling secret set` writes.
 *
 * @example
 * const token = secrets.get("GITHUB_TOKEN");
 */
export const secrets: Secrets = {
  get(name) {
    assertSecretName(name);
    assertNameFree(name, currentPlatform());
    const value = read(name) ?? placeholderFor(name);
    if (value === undefined) throw notSet(name);
    return value;
  },

  has: (name) => read(name) !== undefined,

  define<Shape extends Record<string, $ZodType>>(shape: Shape) {
    const entries = Object.entries(shape);
    for (const [name, schema] of entries) assertDeclarable(name, schema);
    const defined = {};
    for (const [name, schema] of entries) {
      declared.set(name, (declared.get(name) ?? new Set<$ZodType>()).add(schema));
      Object.defineProperty(defined, name, { enumerable: true, get: reader(name, schema) });
    }
    return Object.freeze(defined) as DefinedSecrets<Shape>;
  },
};

function read(name: string): string | undefined {
  return currentPlatform().secrets.get(name);
}

/** Parses again only when the text has changed, as it can while a Worker runs. */
function reader(name: string, schema: $ZodType): () => unknown {
  let last: { text: string | undefined; value: unknown } | undefined;
  return () => {
    const text = read(name);
    if (!last || last.text !== text) last = { text, value: parse(name, schema, text) };
    return last.value;
  };
}

function parse(name: string, schema: $ZodType, text: string | undefined): unknown {
  const parsed = parseSecret(name, schema, text);
  if (!parsed.problem) return parsed.value;
  if (parsed.problem.kind === "missing") {
    const retried = parseSecret(name, schema, placeholderFor(name));
    if (retried.problem) throw notSet(name);
    return retried.value;
  }
  const problem = `The secret ${name} is invalid: ${parsed.problem.reason}`;
  throw new FlingError("SECRETS_INVALID", problem, {
    next: howToSet(currentPlatform().secrets, name),
  });
}

function assertDeclarable(name: string, schema: $ZodType | undefined): void {
  assertSecretName(name);
  // Only these are worth loading the config for so early. A server checks every name as it starts.
  if (/^(DB|BUCKET|KV|ASSETS)$/.test(name)) assertNameFree(name, currentPlatform());
  if (isSchema(schema)) return;
  throw new FlingError("SECRET_SCHEMA_INVALID", `secrets.define() has no zod schema for ${name}.`, {
    next: `Give one, such as { ${name}: z.string() }.`,
  });
}

function notSet(name: string): FlingError {
  return new FlingError("SECRET_NOT_SET", `The secret ${name} is not set.`, {
    next: howToSet(currentPlatform().secrets, name),
  });
}

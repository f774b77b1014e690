// What differs between the schemas of zod 4 and of zod 3, for code that takes either.
import * as core from "zod/v4/core";

/** A schema of zod 3, which is what `import "zod"` gives when zod 3.25 is installed. */
export interface Zod3Schema {
  readonly _input: unknown;
  readonly _output: unknown;
  readonly _def: unknown;
  readonly _zod?: undefined;
}

/** The zod 4 type that takes and gives what a zod 3 schema does. */
export type AsZod4<Schema extends Zod3Schema> = core.$ZodType<Schema["_output"], Schema["_input"]>;

export type AnySchema = core.$ZodType | Zod3Schema;

export type Parsed<Output = unknown> = core.util.SafeParseResult<Output>;

/** Every schema has these, except one built from zod's core alone. */
interface Parser<Output> {
  safeParse?(value: unknown, context: object): Parsed<Output>;
  safeParseAsync?(value: unknown): Promise<Parsed<Output>>;
}

/** Early releases of zod 3.25 compile code in a request, which a Worker refuses. */
const JITLESS = { jitless: true };

export function isSchema(value: unknown): value is AnySchema {
  const { _zod, _def } = Object(value);
  return Boolean(_zod ?? _def?.typeName);
}

export function safeParse<Schema extends AnySchema>(
  schema: Schema,
  value: unknown,
): Parsed<core.output<Schema>> {
  return (
    (schema as Parser<core.output<Schema>>).safeParse?.(value, JITLESS) ??
    core.safeParse(schema as Schema & core.$ZodType, value, JITLESS)
  );
}

export function safeParseAsync(schema: AnySchema, value: unknown): Promise<Parsed> {
  return (
    (schema as Parser<unknown>).safeParseAsync?.(value) ??
    core.safeParseAsync(schema as core.$ZodType, value)
  );
}

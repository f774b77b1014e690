import { type AnySchema, type Parsed, safeParseAsync } from "../../../core/runtime/zod.js";
import { convert, type Failure, type Format, NOT_IN_JSON } from "./convert.js";
import { mayWant, type ShapeRef } from "./shape.js";
import { zod3Shape } from "./zod3.js";
import { zod4Shape } from "./zod4.js";

/** What we read of an issue of either zod. */
interface Issue {
  readonly code: string;
  readonly path: readonly PropertyKey[];
  readonly expected?: unknown;
  /** The issues of each member of a union: in zod 4 by their paths from the union. */
  readonly errors?: readonly (readonly Issue[])[];
  /** The same in zod 3, by their paths from the root. */
  readonly unionErrors?: readonly { readonly issues: readonly Issue[] }[];
}

export function shapeOf(schema: AnySchema): ShapeRef {
  return schema._zod ? zod4Shape(schema) : zod3Shape(schema);
}

/**
 * Gives a function that converts what was sent, and parses the result.
 *
 * Behind `z.preprocess`, or in a union with a refined member, only the app's code can tell whether
 * it wants the text. Such a value goes in as it was sent. If the schema refuses it, it is converted
 * and parsed once more.
 */
export function convertingParser(
  schema: AnySchema,
  format: Format,
): (sent: unknown) => Promise<Parsed> {
  const shape = shapeOf(schema);
  let needsConversion: boolean | undefined;

  return async (sent) => {
    needsConversion ??= format === "text" || mayWant(shape(), NOT_IN_JSON);
    if (!needsConversion) return safeParseAsync(schema, sent);

    const result = await safeParseAsync(schema, convert(shape(), format, sent).value);
    if (result.success) return result;
    const second = convert(shape(), format, sent, failureOf(result.error.issues));
    if (!second.differsFromFirst) return result;
    try {
      return await safeParseAsync(schema, second.value);
    } catch (error) {
      // The app's function was written for text alone, so the first result stands.
      if (error instanceof TypeError) return result;
      throw error;
    }
  };
}

function failureOf(issues: readonly Issue[]): Failure {
  const root: Failure = { isWrongType: false, children: new Map() };
  const add = (from: Failure, issue: Issue): void => {
    const failure = issue.path.reduce(childOf, from);
    failure.isWrongType ||= isAboutType(issue);
    for (const each of issue.errors?.flat() ?? []) add(failure, each);
    for (const each of issue.unionErrors?.flatMap((error) => error.issues) ?? []) add(root, each);
  };
  for (const issue of issues) add(root, issue);
  return root;
}

function childOf({ children }: Failure, key: PropertyKey): Failure {
  const child = children.get(String(key)) ?? { isWrongType: false, children: new Map() };
  children.set(String(key), child);
  return child;
}

function isAboutType({ code, expected }: Issue): boolean {
  // A fraction where a whole number is wanted has been converted to a number already.
  if (expected === "int" || expected === "integer") return false;
  return /^invalid_(type|value|literal|enum_value|union)/.test(code);
}

import { type AnySchema, type Parsed, safeParseAsync } from "../../../core/runtime/zod.js";
import { NOT_IN_JSON, Reader, type Wire } from "./reader.js";
import { type Issue, type Refusal, refusalsOf } from "./refusals.js";
import { mayWant, type ShapeRef } from "./shape.js";
import { zod3Shape } from "./zod3.js";
import { zod4Shape } from "./zod4.js";

/** A further run is needed only where one `z.preprocess` hides another. */
const MOST_RUNS = 4;

export function shapeOf(schema: AnySchema): ShapeRef {
  return schema._zod ? zod4Shape(schema) : zod3Shape(schema);
}

/**
 * Gives a function that parses what was sent, having read it by the schema's types.
 *
 * The schema runs once, except where only the app's code can tell how a value is meant: behind
 * `z.preprocess`, or in a union with a refined member. There the value goes in as it was sent, and
 * is read the other way only if the schema refuses it.
 */
export function wireParser(schema: AnySchema, wire: Wire): (sent: unknown) => Promise<Parsed> {
  const shape = shapeOf(schema);
  let needsReading: boolean | undefined;

  return async (sent) => {
    needsReading ??= wire === "text" || mayWant(shape(), NOT_IN_JSON);
    if (!needsReading) return safeParseAsync(schema, sent);

    let reading = read(shape, wire, sent);
    let result = await safeParseAsync(schema, reading.value);
    let issues: Issue[] = [];
    for (let runs = 1; !result.success && runs < MOST_RUNS; runs++) {
      issues = issues.concat(result.error.issues);
      const again = read(shape, wire, sent, refusalsOf(issues));
      if (again.reconsidered <= reading.reconsidered) break;
      reading = again;
      try {
        result = await safeParseAsync(schema, reading.value);
      } catch (error) {
        // A function that was written for text alone has failed, so the refusal stands.
        if (error instanceof TypeError) break;
        throw error;
      }
    }
    return result;
  };
}

function read(
  shape: ShapeRef,
  wire: Wire,
  sent: unknown,
  refusal?: Refusal,
): { value: unknown; reconsidered: number } {
  const reader = new Reader(wire);
  try {
    const { value } = reader.read(shape(), sent, { refusal });
    return { value, reconsidered: reader.reconsidered };
  } catch (error) {
    // Nested too deeply for the stack. zod, which needs less of it, may still take it as it is.
    if (error instanceof RangeError) return { value: sent, reconsidered: 0 };
    throw error;
  }
}

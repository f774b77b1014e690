import type { Fields, List, Scalar, ScalarType, Shape, ShapeRef } from "./shape.js";
import { fromText, isBlank } from "./text.js";

/** JSON has numbers, booleans and lists of its own. The other targets have only text. */
export type Format = "json" | "text";

/** What JSON can only carry as a string. */
export const NOT_IN_JSON: readonly ScalarType[] = ["date", "bigint"];

/** Where a schema refused its input, as a tree. */
export interface Failure {
  /** Whether the value here was of the wrong type, rather than against a rule. */
  isWrongType: boolean;
  readonly children: Map<string, Failure>;
}

interface Converted {
  /** The very value that was given, if nothing in it was converted. */
  readonly value: unknown;
  /** How far it is from fitting. Above 0, the schema is sure to refuse it. */
  readonly faults: number;
}

interface Position {
  /** What the first parse refused here. */
  readonly failure?: Failure;
  /** In a union, rules such as `min` help to choose the member. */
  readonly inUnion?: boolean;
  /** The app's code sees the value before this shape does, and may convert it. */
  readonly isPiped?: boolean;
  /** The value is the one item of a list that was not sent as one. */
  readonly isWrapped?: boolean;
}

/** A wrong literal outweighs other faults, since it tells that another member of a union is meant. */
const WRONG_CHOICE = 1000;

/**
 * Turns what was sent into what a shape wants, without running the app's code or changing the input.
 * It touches only what the schema is sure to refuse, or has refused.
 */
export function convert(
  shape: Shape,
  format: Format,
  sent: unknown,
  failure?: Failure,
): { value: unknown; differsFromFirst: boolean } {
  const converter = new Converter(format);
  try {
    const { value } = converter.convert(shape, sent, { failure });
    return { value, differsFromFirst: converter.differsFromFirst };
  } catch (error) {
    // Nested too deeply for the stack. zod, which needs less of it, may still take it as it is.
    if (error instanceof RangeError) return { value: sent, differsFromFirst: false };
    throw error;
  }
}

class Converter {
  /** Whether a failure made it convert a value that it would otherwise have left. */
  differsFromFirst = false;
  readonly #format: Format;
  /** Without it, nested unions would take exponential time. */
  readonly #unions = new Map<Shape, Map<object, Converted>>();

  constructor(format: Format) {
    this.#format = format;
  }

  convert(shape: Shape, value: unknown, position: Position): Converted {
    if (position.isPiped) {
      if (position.failure?.isWrongType)
        return this.convert(shape, value, { ...position, isPiped: false });
      if (!position.failure || !isObject(value)) return { value, faults: 0 };
    }
    switch (shape.kind) {
      case "scalar":
        return this.#scalar(shape, value, position);
      case "choice":
        return this.#choice(shape.values, value);
      case "optional":
        return this.#optional(shape.inner, value, position);
      case "nullable":
        return this.#nullable(shape.inner, value, position);
      case "catch":
        return this.#catch(shape.inner, value, position);
      case "fields":
        return this.#fields(shape, value, position);
      case "list":
        return this.#list(shape, value, position);
      case "union":
        return this.#cached(shape, value, () => this.#union(shape.members, value, position));
      case "intersection":
        return this.#intersection(shape.members, value, position);
      case "pipe":
        return this.#pipe(shape.first, shape.second, value, position);
      case "opaque":
        return { value, faults: 0 };
    }
  }

  #scalar({ type, coerces, passes }: Scalar, value: unknown, { inUnion }: Position): Converted {
    const isMissing = this.#format === "text" && type !== "string" && isBlank(value);
    if (isMissing && (!coerces || passes?.(value) === false))
      return { value: undefined, faults: 1 };
    if (isUnchosenFile(value) && passes?.(value) === false) return { value: undefined, faults: 1 };

    const isText = typeof value === "string" && !coerces;
    const converts = isText && (this.#format === "text" || NOT_IN_JSON.includes(type));
    const converted = converts ? (fromText(type, value) ?? value) : value;
    const fits =
      (coerces || isOfType(converted, type)) && !(inUnion && passes?.(converted) === false);
    return { value: converted, faults: fits ? 0 : 1 };
  }

  #choice(values: ReadonlySet<unknown>, value: unknown): Converted {
    if (values.has(value)) return { value, faults: 0 };
    if (this.#format === "json" || typeof value !== "string")
      return { value, faults: WRONG_CHOICE };
    if (values.has(null) && (isBlank(value) || value === "null")) return { value: null, faults: 0 };
    if (isBlank(value) && values.size > 0)
      return { value: undefined, faults: values.has(undefined) ? 0 : WRONG_CHOICE };
    const match = (["number", "bigint", "boolean"] as const)
      .map((type) => fromText(type, value))
      .find((each) => each !== undefined && values.has(each));
    return { value: match ?? value, faults: match === undefined ? WRONG_CHOICE : 0 };
  }

  #optional(inner: ShapeRef, value: unknown, position: Position): Converted {
    const result = value === undefined ? undefined : this.convert(inner(), value, position);
    return result?.value === undefined ? { value: undefined, faults: 0 } : result;
  }

  #nullable(inner: ShapeRef, value: unknown, position: Position): Converted {
    if (value === null) return { value, faults: 0 };
    const result = this.convert(inner(), value, position);
    const wasBlank = result.value === undefined && value !== undefined;
    // Hono's client sends null as this word.
    const meansNull = this.#format === "text" && value === "null" && result.faults > 0;
    return wasBlank || meansNull ? { value: null, faults: 0 } : result;
  }

  /** The schema takes anything, but would replace a value that was left as text. */
  #catch(inner: ShapeRef, value: unknown, position: Position): Converted {
    const result = this.convert(inner(), value, position);
    return result.faults === 0 ? result : { value, faults: 0 };
  }

  #fields({ named, rest }: Fields, value: unknown, position: Position): Converted {
    if (!isObject(value) || Array.isArray(value)) return { value, faults: 1 };
    let faults = 0;
    let copy: Record<string, unknown> | undefined;
    for (const [name, given] of Object.entries(value)) {
      const result = this.convert((named.get(name) ?? rest)(), given, within(position, name));
      faults += result.faults;
      if (result.value === given) continue;
      // A form has no prototype, so that a field may be named "constructor".
      copy ??= Object.setPrototypeOf({ ...value }, Object.getPrototypeOf(value)) as typeof value;
      if (result.value === undefined) delete copy[name];
      else copy[name] = result.value;
    }
    for (const [name, field] of named) {
      if (!(name in value)) faults += this.convert(field(), undefined, {}).faults;
    }
    return { value: copy ?? value, faults };
  }

  #list({ items, rest }: List, value: unknown, position: Position): Converted {
    const isSingle = typeof value === "string" || value instanceof Blob;
    const wraps = isSingle && this.#format === "text" && !position.isWrapped;
    if (!wraps && !Array.isArray(value)) return { value, faults: 1 };

    const given = wraps ? [value] : (value as unknown[]);
    let faults = 0;
    const converted = given.map((item, at) => {
      const result = this.convert((items[at] ?? rest)(), item, within(position, at, wraps));
      faults += result.faults;
      return result.value;
    });
    if (wraps && converted[0] === undefined) return { value: undefined, faults: 1 };
    for (const item of items.slice(given.length))
      faults += this.convert(item(), undefined, {}).faults;
    return { value: converted.some((item, at) => item !== given[at]) ? converted : given, faults };
  }

  #union(members: readonly ShapeRef[], value: unknown, position: Position): Converted {
    const inUnion = { ...position, inUnion: true };
    let best: Converted | undefined;
    let fitsAsSent = false;
    for (const member of members) {
      const result = this.convert(member(), value, inUnion);
      if (result.value === value && result.faults === 0) {
        if (!position.failure) return result;
        fitsAsSent = true;
      } else if (!best || distance(result, value) < distance(best, value)) {
        best = result;
      }
    }
    if (!fitsAsSent) return best ?? { value, faults: 1 };
    if (best?.faults !== 0) return { value, faults: 0 };
    this.differsFromFirst = true;
    return best;
  }

  #cached(shape: Shape, value: unknown, compute: () => Converted): Converted {
    if (!isObject(value)) return compute();
    const known = this.#unions.get(shape) ?? new Map<object, Converted>();
    this.#unions.set(shape, known);
    const result = known.get(value) ?? compute();
    known.set(value, result);
    return result;
  }

  #intersection(members: readonly ShapeRef[], value: unknown, position: Position): Converted {
    let sum: Converted = { value, faults: 0 };
    for (const member of members) {
      const result = this.convert(member(), sum.value, position);
      sum = { value: result.value, faults: sum.faults + result.faults };
    }
    return sum;
  }

  /** The second schema decides the type only once it has refused a value that the first let through. */
  #pipe(first: ShapeRef, second: ShapeRef, value: unknown, position: Position): Converted {
    const result = this.convert(first(), value, position);
    if (!position.failure) return result;
    const piped = this.convert(second(), result.value, { ...position, isPiped: true });
    if (piped.value === result.value) return result;
    if (this.convert(first(), piped.value, {}).faults > 0) return result;
    this.differsFromFirst = true;
    return piped;
  }
}

function within(
  { failure, inUnion, isPiped }: Position,
  key: string | number,
  isWrapped = false,
): Position {
  return { failure: failure?.children.get(String(key)), inUnion, isPiped, isWrapped };
}

/** Of conversions that fit equally well, "1" is a number before it is true, and either before a list. */
function distance({ value, faults }: Converted, given: unknown): number {
  if (Array.isArray(value) && !Array.isArray(given)) return faults + 0.5;
  return typeof value === "boolean" ? faults + 0.25 : faults;
}

function isOfType(value: unknown, type: ScalarType): boolean {
  if (type === "date") return value instanceof Date;
  return type === "file" ? value instanceof Blob : typeof value === type;
}

/** What a browser sends for a file input that was left empty. */
function isUnchosenFile(value: unknown): boolean {
  return value instanceof File && value.name === "" && value.size === 0;
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null;
}

import type { Refusal } from "./refusals.js";
import type { Fields, List, Scalar, ScalarType, Shape, ShapeRef } from "./shape.js";
import { fromText, isBlank } from "./text.js";

/** JSON has numbers, booleans and lists of its own. The other targets have only text. */
export type Wire = "json" | "text";

/** What JSON can only carry as a string. */
export const NOT_IN_JSON: readonly ScalarType[] = ["date", "bigint"];

interface Reading {
  /** The very value that was given, if nothing in it was read another way. */
  readonly value: unknown;
  /** How far it is from fitting. Above 0, the schema is sure to refuse it. */
  readonly misfit: number;
}

interface Place {
  /** What the schema refused here, when the input is read again. */
  readonly refusal?: Refusal;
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
export class Reader {
  /** How many values a refusal made it read another way. */
  reconsidered = 0;
  readonly #wire: Wire;
  /** Without it, nested unions would take exponential time. */
  readonly #unions = new Map<Shape, Map<object, Reading>>();

  constructor(wire: Wire) {
    this.#wire = wire;
  }

  read(shape: Shape, value: unknown, place: Place): Reading {
    if (place.isPiped) {
      if (place.refusal?.isMistyped) return this.read(shape, value, { ...place, isPiped: false });
      if (!place.refusal || !isObject(value)) return { value, misfit: 0 };
    }
    switch (shape.kind) {
      case "scalar":
        return this.#scalar(shape, value, place);
      case "choice":
        return this.#choice(shape.values, value);
      case "optional":
        return this.#optional(shape.inner, value, place);
      case "nullable":
        return this.#nullable(shape.inner, value, place);
      case "fields":
        return this.#fields(shape, value, place);
      case "list":
        return this.#list(shape, value, place);
      case "union":
        return this.#remembered(shape, value, () => this.#union(shape.members, value, place));
      case "intersection":
        return this.#intersection(shape.members, value, place);
      case "pipe":
        return this.#pipe(shape.first, shape.second, value, place);
      case "opaque":
        return { value, misfit: 0 };
    }
  }

  #scalar({ type, coerces, passes }: Scalar, value: unknown, { inUnion }: Place): Reading {
    const isMissing = this.#wire === "text" && type !== "string" && isBlank(value);
    if (isMissing && (!coerces || passes?.(value) === false))
      return { value: undefined, misfit: 1 };
    if (isUnchosenFile(value) && passes?.(value) === false) return { value: undefined, misfit: 1 };

    const isText = typeof value === "string" && !coerces;
    const isSpelled = isText && (this.#wire === "text" || NOT_IN_JSON.includes(type));
    const read = isSpelled ? (fromText(type, value) ?? value) : value;
    const fits = (coerces || isOfType(read, type)) && !(inUnion && passes?.(read) === false);
    return { value: read, misfit: fits ? 0 : 1 };
  }

  #choice(values: ReadonlySet<unknown>, value: unknown): Reading {
    if (values.has(value)) return { value, misfit: 0 };
    if (this.#wire === "json" || typeof value !== "string") return { value, misfit: WRONG_CHOICE };
    if (values.has(null) && (isBlank(value) || value === "null")) return { value: null, misfit: 0 };
    if (isBlank(value) && values.size > 0)
      return { value: undefined, misfit: values.has(undefined) ? 0 : WRONG_CHOICE };
    const spelled = (["number", "bigint", "boolean"] as const)
      .map((type) => fromText(type, value))
      .find((each) => each !== undefined && values.has(each));
    return { value: spelled ?? value, misfit: spelled === undefined ? WRONG_CHOICE : 0 };
  }

  #optional(inner: ShapeRef, value: unknown, place: Place): Reading {
    const reading = value === undefined ? undefined : this.read(inner(), value, place);
    return reading?.value === undefined ? { value: undefined, misfit: 0 } : reading;
  }

  #nullable(inner: ShapeRef, value: unknown, place: Place): Reading {
    if (value === null) return { value, misfit: 0 };
    const reading = this.read(inner(), value, place);
    const wasBlank = reading.value === undefined && value !== undefined;
    // Hono's client sends null as this word.
    const spellsNull = this.#wire === "text" && value === "null" && reading.misfit > 0;
    return wasBlank || spellsNull ? { value: null, misfit: 0 } : reading;
  }

  #fields({ named, rest }: Fields, value: unknown, place: Place): Reading {
    if (!isObject(value) || Array.isArray(value)) return { value, misfit: 1 };
    let misfit = 0;
    let copy: Record<string, unknown> | undefined;
    for (const [name, given] of Object.entries(value)) {
      const reading = this.read((named.get(name) ?? rest)(), given, within(place, name));
      misfit += reading.misfit;
      if (reading.value === given) continue;
      // A form has no prototype, so that a field may be named "constructor".
      copy ??= Object.setPrototypeOf({ ...value }, Object.getPrototypeOf(value)) as typeof value;
      if (reading.value === undefined) delete copy[name];
      else copy[name] = reading.value;
    }
    for (const [name, field] of named) {
      if (!(name in value)) misfit += this.read(field(), undefined, {}).misfit;
    }
    return { value: copy ?? value, misfit };
  }

  #list({ items, rest }: List, value: unknown, place: Place): Reading {
    const isSingle = typeof value === "string" || value instanceof Blob;
    const wraps = isSingle && this.#wire === "text" && !place.isWrapped;
    if (!wraps && !Array.isArray(value)) return { value, misfit: 1 };

    const given = wraps ? [value] : (value as unknown[]);
    let misfit = 0;
    const read = given.map((item, at) => {
      const reading = this.read((items[at] ?? rest)(), item, within(place, at, wraps));
      misfit += reading.misfit;
      return reading.value;
    });
    if (wraps && read[0] === undefined) return { value: undefined, misfit: 1 };
    for (const item of items.slice(given.length)) misfit += this.read(item(), undefined, {}).misfit;
    return { value: read.some((item, at) => item !== given[at]) ? read : given, misfit };
  }

  #union(members: readonly ShapeRef[], value: unknown, place: Place): Reading {
    const inUnion = { ...place, inUnion: true };
    let best: Reading | undefined;
    let fitsAsSent = false;
    for (const member of members) {
      const reading = this.read(member(), value, inUnion);
      if (reading.value === value && reading.misfit === 0) {
        if (!place.refusal) return reading;
        fitsAsSent = true;
      } else if (!best || distance(reading, value) < distance(best, value)) {
        best = reading;
      }
    }
    if (!fitsAsSent) return best ?? { value, misfit: 1 };
    if (best?.misfit !== 0) return { value, misfit: 0 };
    this.reconsidered++;
    return best;
  }

  #remembered(shape: Shape, value: unknown, read: () => Reading): Reading {
    if (!isObject(value)) return read();
    const known = this.#unions.get(shape) ?? new Map<object, Reading>();
    this.#unions.set(shape, known);
    const reading = known.get(value) ?? read();
    known.set(value, reading);
    return reading;
  }

  #intersection(members: readonly ShapeRef[], value: unknown, place: Place): Reading {
    let sum: Reading = { value, misfit: 0 };
    for (const member of members) {
      const reading = this.read(member(), sum.value, place);
      sum = { value: reading.value, misfit: sum.misfit + reading.misfit };
    }
    return sum;
  }

  /** The second schema has a say only once it has refused a type that the first one let through. */
  #pipe(first: ShapeRef, second: ShapeRef, value: unknown, place: Place): Reading {
    const reading = this.read(first(), value, place);
    if (!place.refusal) return reading;
    const piped = this.read(second(), reading.value, { ...place, isPiped: true });
    if (piped.value === reading.value) return reading;
    if (this.read(first(), piped.value, {}).misfit > 0) return reading;
    this.reconsidered++;
    return piped;
  }
}

function within(
  { refusal, inUnion, isPiped }: Place,
  key: string | number,
  isWrapped = false,
): Place {
  return { refusal: refusal?.within.get(String(key)), inUnion, isPiped, isWrapped };
}

/** Of readings that fit equally well, "1" is a number before it is true, and either before a list. */
function distance({ value, misfit }: Reading, given: unknown): number {
  if (Array.isArray(value) && !Array.isArray(given)) return misfit + 0.5;
  return typeof value === "boolean" ? misfit + 0.25 : misfit;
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

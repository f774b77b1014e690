/**
 * What a schema wants, whichever zod it comes from. A shape may take more than its schema does, but
 * never less: what does not fit the shape is sure to be refused, and so is safe to convert.
 */
export type Shape =
  | Scalar
  | Fields
  | List
  | { readonly kind: "choice"; readonly values: ReadonlySet<unknown> }
  | { readonly kind: "optional" | "nullable" | "catch"; readonly inner: ShapeRef }
  | { readonly kind: "union" | "intersection"; readonly members: readonly ShapeRef[] }
  | { readonly kind: "pipe"; readonly first: ShapeRef; readonly second: ShapeRef }
  /** It takes anything, or only the app's own code knows what. */
  | { readonly kind: "opaque" };

/** Shapes are made on first use, since a schema may contain itself, or one that is declared later. */
export type ShapeRef = () => Shape;

export type ScalarType = "string" | "number" | "bigint" | "boolean" | "date" | "file";

export interface Scalar {
  readonly kind: "scalar";
  readonly type: ScalarType;
  /** Whether it comes from `z.coerce`, which converts by its own rules. */
  readonly coerces: boolean;
  /** Runs the schema. It is missing where that would run the app's code. */
  readonly passes?: (value: unknown) => boolean;
}

/** An object or a record. */
export interface Fields {
  readonly kind: "fields";
  readonly named: ReadonlyMap<string, ShapeRef>;
  readonly rest: ShapeRef;
}

/** An array or a tuple. */
export interface List {
  readonly kind: "list";
  readonly items: readonly ShapeRef[];
  readonly rest: ShapeRef;
}

export const OPAQUE: ShapeRef = constant({ kind: "opaque" });
export const NEVER: ShapeRef = constant(choice([]));

export function constant(shape: Shape): ShapeRef {
  return () => shape;
}

export function choice(values: Iterable<unknown>): Shape {
  return { kind: "choice", values: new Set(values) };
}

/** Gives a function that describes each schema once, when its shape is first asked for. */
export function lazily<Schema extends object>(
  describe: (schema: Schema) => Shape,
): (schema: Schema) => ShapeRef {
  const shapes = new WeakMap<Schema, Shape>();
  return (schema) => {
    let shape: Shape | undefined;
    return () => {
      if (!shape) {
        shape = shapes.get(schema) ?? describe(schema);
        shapes.set(schema, shape);
      }
      return shape;
    };
  };
}

/** The shapes that describe the same value as `shape`. */
function layersOf(shape: Shape): readonly ShapeRef[] {
  if ("inner" in shape) return [shape.inner];
  if ("members" in shape) return shape.members;
  return shape.kind === "pipe" ? [shape.first, shape.second] : [];
}

function partsOf(shape: Shape): readonly ShapeRef[] {
  if (shape.kind === "fields") return [...shape.named.values(), shape.rest];
  return shape.kind === "list" ? [...shape.items, shape.rest] : layersOf(shape);
}

/** A function that returns a new schema from each `z.lazy` describes one without end. */
const MAX_SHAPES = 1000;

function reachable(root: Shape, next: (shape: Shape) => readonly ShapeRef[]): Shape[] {
  const found = new Set([root]);
  for (const shape of found) {
    if (found.size >= MAX_SHAPES) break;
    for (const ref of next(shape)) found.add(ref());
  }
  return [...found];
}

/** The names of the fields at the top of a shape. */
export function fieldNames(root: Shape): string[] {
  return reachable(root, layersOf).flatMap((shape) =>
    shape.kind === "fields" ? [...shape.named.keys()] : [],
  );
}

/** Whether a field of this shape may be left out. */
export function mayBeMissing(root: Shape): boolean {
  return reachable(root, layersOf).some(({ kind }) => /^(optional|catch|opaque)$/.test(kind));
}

/** Whether a value of one of the types may be wanted, at any depth. */
export function mayWant(root: Shape, types: readonly ScalarType[]): boolean {
  const shapes = reachable(root, partsOf);
  return (
    shapes.length >= MAX_SHAPES ||
    shapes.some((shape) => shape.kind === "scalar" && !shape.coerces && types.includes(shape.type))
  );
}

import type { ZodFirstPartySchemaTypes, ZodTypeAny } from "zod/v3";
import { safeParse, type Zod3Schema } from "../../../core/runtime/zod.js";
import {
  choice,
  lazily,
  NEVER,
  OPAQUE,
  type ScalarType,
  type Shape,
  type ShapeRef,
} from "./shape.js";

/** Each kind of definition, with its name as plain text, so that zod 3 is not imported for an enum. */
type Named<Def> = Def extends { typeName: infer Name extends string }
  ? Omit<Def, "typeName"> & { typeName: `${Name}` }
  : never;

/** The shape of a schema of zod 3. */
export const zod3Shape: (schema: Zod3Schema) => ShapeRef = /* @__PURE__ */ lazily(describe);

function describe(schema: Zod3Schema): Shape {
  const def = schema._def as Named<ZodFirstPartySchemaTypes["_def"]> | undefined;
  switch (def?.typeName) {
    case "ZodString":
    case "ZodNumber":
    case "ZodBigInt":
    case "ZodBoolean":
    case "ZodDate":
      return {
        kind: "scalar",
        type: def.typeName.slice("Zod".length).toLowerCase() as ScalarType,
        coerces: def.coerce,
        passes: (value) => safeParse(schema, value).success,
      };
    case "ZodLiteral":
      return choice([def.value]);
    case "ZodEnum":
    case "ZodNativeEnum":
      return choice(Object.values(def.values));
    case "ZodNull":
      return choice([null]);
    case "ZodUndefined":
      return choice([undefined]);
    case "ZodNever":
      return NEVER();
    case "ZodOptional":
    case "ZodDefault":
      return { kind: "optional", inner: zod3Shape(def.innerType) };
    case "ZodNullable":
      return { kind: "nullable", inner: zod3Shape(def.innerType) };
    case "ZodCatch":
      return { kind: "catch", inner: zod3Shape(def.innerType) };
    case "ZodReadonly":
      return zod3Shape(def.innerType)();
    case "ZodBranded":
      return zod3Shape(def.type)();
    case "ZodLazy":
      return zod3Shape(def.getter())();
    case "ZodEffects":
      return def.effect.type === "preprocess"
        ? { kind: "pipe", first: OPAQUE, second: zod3Shape(def.schema) }
        : zod3Shape(def.schema)();
    case "ZodPipeline":
      return { kind: "pipe", first: zod3Shape(def.in), second: zod3Shape(def.out) };
    case "ZodUnion":
    case "ZodDiscriminatedUnion":
      return { kind: "union", members: def.options.map(zod3Shape) };
    case "ZodIntersection":
      return { kind: "intersection", members: [def.left, def.right].map(zod3Shape) };
    case "ZodArray":
      return { kind: "list", items: [], rest: zod3Shape(def.type) };
    case "ZodTuple": {
      const rest = def.rest ? zod3Shape(def.rest) : NEVER;
      return { kind: "list", items: def.items.map(zod3Shape), rest };
    }
    case "ZodObject": {
      const fields = Object.entries<ZodTypeAny>(def.shape());
      const unknownKeys = def.unknownKeys === "strict" ? NEVER : OPAQUE;
      return {
        kind: "fields",
        named: new Map(fields.map(([name, each]) => [name, zod3Shape(each)])),
        rest: def.catchall._def.typeName === "ZodNever" ? unknownKeys : zod3Shape(def.catchall),
      };
    }
    case "ZodRecord":
      return { kind: "fields", named: new Map(), rest: zod3Shape(def.valueType) };
    default:
      return OPAQUE();
  }
}

import type { $ZodType, $ZodTypes } from "zod/v4/core";
import { safeParse } from "../../../core/runtime/zod.js";
import {
  choice,
  constant,
  lazily,
  NEVER,
  OPAQUE,
  type ScalarType,
  type Shape,
  type ShapeRef,
} from "./shape.js";

/** The shape of a schema of zod 4 or zod mini. */
export const zod4Shape: (schema: $ZodType) => ShapeRef = /* @__PURE__ */ lazily(describe);

function describe(schema: $ZodType): Shape {
  const { def, values, bag } = (schema as $ZodTypes)._zod;
  switch (def.type) {
    case "string":
    case "number":
    case "bigint":
    case "boolean":
    case "date":
    case "file":
      return scalar(schema, def.type);
    case "template_literal":
      return scalar(schema, "string");
    case "custom":
      if (!("Class" in bag)) return OPAQUE();
      if (bag.Class === File || bag.Class === Blob) return scalar(schema, "file");
      return bag.Class === Date ? scalar(schema, "date") : OPAQUE();
    case "enum":
    case "literal":
    case "null":
    case "undefined":
    case "never":
      return choice(values ?? []);
    case "optional":
    case "default":
    case "prefault":
      return { kind: "optional", inner: zod4Shape(def.innerType) };
    case "nullable":
    case "catch":
      return { kind: def.type, inner: zod4Shape(def.innerType) };
    case "nonoptional":
    case "readonly":
      return zod4Shape(def.innerType)();
    case "lazy":
      return zod4Shape(def.getter())();
    case "pipe":
      return { kind: "pipe", first: zod4Shape(def.in), second: zod4Shape(def.out) };
    case "union":
      return { kind: "union", members: def.options.map(zod4Shape) };
    case "intersection":
      return { kind: "intersection", members: [def.left, def.right].map(zod4Shape) };
    case "array":
      return { kind: "list", items: [], rest: zod4Shape(def.element) };
    case "tuple": {
      const rest = def.rest ? zod4Shape(def.rest) : NEVER;
      return { kind: "list", items: def.items.map(zod4Shape), rest };
    }
    case "object":
      return {
        kind: "fields",
        named: new Map(Object.entries(def.shape).map(([name, each]) => [name, zod4Shape(each)])),
        rest: def.catchall ? zod4Shape(def.catchall) : OPAQUE,
      };
    case "record": {
      const record: Shape = { kind: "fields", named: new Map(), rest: zod4Shape(def.valueType) };
      // A loose record lets some keys through, and only running it shows which.
      const isLoose = "mode" in def && def.mode === "loose";
      return isLoose ? { kind: "pipe", first: OPAQUE, second: constant(record) } : record;
    }
    default:
      return OPAQUE();
  }
}

function scalar(schema: $ZodType, type: ScalarType): Shape {
  const { def } = schema._zod;
  const rules = [def, ...(def.checks ?? []).map((check) => check._zod.def)];
  const runsAppCode = rules.some(
    (rule) => "fn" in rule || ("check" in rule && /^(custom|overwrite|propert)/.test(rule.check)),
  );
  return {
    kind: "scalar",
    type,
    coerces: "coerce" in def && def.coerce === true,
    passes: runsAppCode ? undefined : (value) => safeParse(schema, value).success,
  };
}

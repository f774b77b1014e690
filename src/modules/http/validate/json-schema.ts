import type { $ZodType, $ZodTypes, JSONSchema } from "zod/v4/core";
import type { AnySchema } from "../../../core/runtime/zod.js";
import { shapeOf } from "./parse.js";
import { mayBeMissing, type ScalarType, type Shape, type ShapeRef } from "./shape.js";

export type JsonSchema = JSONSchema.BaseSchema;

const AS_STRING: Partial<Record<ScalarType, JsonSchema>> = {
  date: { type: "string", format: "date-time" },
  bigint: { type: "string", pattern: "^[+-]?\\d+$" },
  file: { type: "string", format: "binary" },
};

/** Where an outline stops, since a schema may have no end. */
const MAX_DEPTH = 12;

/** Describes what a client sends for a schema. */
export function toJsonSchema(schema: AnySchema): JsonSchema {
  try {
    // The schema's own method, since importing zod's converter would add it to every Worker.
    const classic = schema as unknown as { toJSONSchema(options: object): JsonSchema };
    return classic.toJSONSchema({ io: "input", unrepresentable: "any", override: correct });
  } catch {
    // zod 3 and zod mini lack the method, and it refuses a schema with a part from zod mini.
    return outline(shapeOf(schema)(), []);
  }
}

/** Changes zod's description of one value where it differs from what is sent. */
function correct(part: { zodSchema: $ZodType; jsonSchema: JsonSchema }): void {
  const { zodSchema, jsonSchema: json } = part;
  const { def } = (zodSchema as $ZodTypes)._zod;
  const shape = shapeOf(zodSchema)();
  if (shape.kind === "scalar") Object.assign(json, { ...AS_STRING[shape.type], ...json });
  // In OpenAPI, this would tell clients not to send the field.
  if (def.type === "readonly") delete json.readOnly;
  if (def.type === "object" && json.required)
    json.required = json.required.filter((name) => def.shape[name]?._zod.def.type !== "catch");
  if (typeof json.default === "bigint") json.default = String(json.default);
  // A default such as the time or a new id is not a value for clients to fill in.
  if (def.type === "default" && json.default !== undefined) {
    const again = def.defaultValue;
    if (again instanceof Date || JSON.stringify(again) !== JSON.stringify(json.default))
      delete json.default;
  }
}

/** The fields and types of a shape, without rules such as `min`. */
function outline(shape: Shape, parents: readonly Shape[]): JsonSchema {
  if (parents.includes(shape) || parents.length > MAX_DEPTH) return {};
  const of = (ref: ShapeRef): JsonSchema => outline(ref(), [...parents, shape]);
  switch (shape.kind) {
    case "scalar":
      return AS_STRING[shape.type] ?? { type: shape.type as JsonSchema["type"] };
    case "choice": {
      const values = [...shape.values].filter((each) => each !== undefined);
      const sent = values.map((each) => (typeof each === "bigint" ? String(each) : each));
      return sent.length > 0 ? { enum: sent as JsonSchema["enum"] } : { not: {} };
    }
    case "optional":
    case "catch":
      return of(shape.inner);
    case "nullable":
      return { anyOf: [of(shape.inner), { type: "null" }] };
    case "fields": {
      const fields = [...shape.named];
      return {
        type: "object",
        properties: Object.fromEntries(fields.map(([name, field]) => [name, of(field)])),
        required: fields.filter(([, field]) => !mayBeMissing(field())).map(([name]) => name),
      };
    }
    case "list":
      return { type: "array", items: shape.items.length > 0 ? {} : of(shape.rest) };
    case "union":
      return { anyOf: shape.members.map(of) };
    case "intersection":
      return { allOf: shape.members.map(of) };
    case "pipe":
      return of(shape.first().kind === "opaque" ? shape.second : shape.first);
    case "opaque":
      return {};
  }
}

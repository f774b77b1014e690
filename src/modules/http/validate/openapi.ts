// Describes a validator to hono-openapi, in the form that its `describeRoute` takes. The form that
// its own validator takes would bring that validator's 400 with it.
import type { AnySchema } from "../../../core/runtime/zod.js";
import type { Target } from "./client-types.js";
import { type JsonSchema, toJsonSchema } from "./json-schema.js";
import { shapeOf } from "./parse.js";
import { mayWant } from "./shape.js";

interface Field {
  readonly name: string;
  readonly schema: JsonSchema;
  readonly required: boolean;
}

const COMPONENTS = "#/components/schemas/";
const DEFS = "#/$defs/";

const INVALID_REQUEST: JsonSchema = {
  type: "object",
  required: ["error", "fields"],
  properties: {
    error: { type: "string" },
    fields: {
      type: "array",
      items: {
        type: "object",
        required: ["field", "message"],
        properties: { field: { type: "string" }, message: { type: "string" } },
      },
    },
  },
};

/** How many recursive schemas without an id have been named. All routes share one set of names. */
let unnamed = 0;

/** The property by which hono-openapi knows a middleware. It does no work until it is read. */
export function forOpenApi(target: Target, schema: AnySchema): object {
  let spec: object | undefined;
  return {
    [Symbol.for("hono-openapi")]: {
      get spec(): object {
        spec ??= describe(target, schema);
        return spec;
      },
    },
  };
}

function describe(target: Target, schema: AnySchema): object {
  const refusal = withComponents({
    $ref: `${DEFS}InvalidRequest`,
    $defs: { InvalidRequest: INVALID_REQUEST },
  });
  const responses = {
    400: { description: "Invalid request", content: { "application/json": { schema: refusal } } },
  };
  if (target === "json" || target === "form")
    return { requestBody: body(target, schema), responses };
  const json = toJsonSchema(schema);
  return { parameters: fieldsOf(inline(json, json)).map((f) => parameter(target, f)), responses };
}

function body(target: "json" | "form", schema: AnySchema): object {
  const json = toJsonSchema(schema);
  const top = json.$defs?.[json.$ref?.slice(DEFS.length) ?? ""] ?? json;
  // A request without a body is checked as {}.
  const required = top.type !== "object" || Boolean(top.required?.length);
  const media = { schema: withComponents(json) };
  if (target === "json") return { required, content: { "application/json": media } };

  // Without this, some clients join the items of a list with commas.
  const lists = fieldsOf(inline(json, json)).filter((field) => field.schema.type === "array");
  const encoding = Object.fromEntries(lists.map(({ name }) => [name, { explode: true }]));
  const types = mayWant(shapeOf(schema)(), ["file"]) ? [] : ["application/x-www-form-urlencoded"];
  const content = [...types, "multipart/form-data"].map((type) => [type, { ...media, encoding }]);
  return { required, content: Object.fromEntries(content) };
}

function parameter(target: Target, { name, schema, required }: Field): object {
  const { description, ...rest } = schema;
  return {
    name,
    in: target === "param" ? "path" : target,
    required: required || target === "param",
    description,
    // Only a query can repeat a name. Elsewhere a list has one item, and commas do not split it.
    schema: target !== "query" && rest.type === "array" ? (rest.items ?? {}) : rest,
  };
}

/** The fields of an object, or of all the objects in a union or an intersection. */
function fieldsOf({ properties = {}, required = [], ...json }: JsonSchema): Field[] {
  const choices = (json.anyOf ?? json.oneOf ?? []).map(fieldsOf);
  const isInAll = (name: string): boolean =>
    choices.every((fields) => fields.some((field) => field.name === name && field.required));
  const all = [
    ...Object.entries(properties).map(([name, schema]) => ({
      name,
      schema: schema as JsonSchema,
      required: required.includes(name),
    })),
    ...(json.allOf ?? []).flatMap(fieldsOf),
    ...choices.flat().map((field) => ({ ...field, required: isInAll(field.name) })),
  ];
  const byName = new Map<string, Field>();
  for (const field of all) {
    const other = byName.get(field.name);
    const schema = other ? { anyOf: [other.schema, field.schema] } : field.schema;
    byName.set(field.name, { ...field, schema });
  }
  return [...byName.values()];
}

/** Replaces each reference with its definition, since a parameter cannot add to the components. */
function inline(json: JsonSchema, root: JsonSchema, within: readonly string[] = []): JsonSchema {
  return mapRefs(json, (ref) => {
    const definition = root.$defs?.[ref.slice(DEFS.length)];
    return definition && !within.includes(ref) ? inline(definition, root, [...within, ref]) : {};
  });
}

/** Moves a schema's definitions to the document's components. */
function withComponents(json: JsonSchema): object {
  const definitions = new Map(Object.entries(json.$defs ?? {}));
  // A schema that contains itself calls itself "#".
  const isRecursive = JSON.stringify(json).includes('"$ref":"#"');
  if (isRecursive) definitions.set("", json);
  const names = new Map<string, string>();
  for (const key of definitions.keys()) {
    if (/^(__schema\d+)?$/.test(key)) names.set(key, `Recursive${++unnamed}`);
  }
  const nameOf = (key: string): string => names.get(key) ?? key;
  const move = (each: JsonSchema): JsonSchema =>
    mapRefs(each, (ref) => ({ $ref: COMPONENTS + nameOf(ref.slice(DEFS.length)) }));
  const schemas = [...definitions].map(([key, each]) => [nameOf(key), move(each)]);
  return {
    toOpenAPISchema: () => ({
      schema: move(isRecursive ? { $ref: "#" } : json),
      components: { schemas: Object.fromEntries(schemas) },
    }),
  };
}

/** Copies a schema without its definitions, putting what `replace` gives for each local reference. */
function mapRefs(json: JsonSchema, replace: (ref: string) => JsonSchema): JsonSchema {
  const { $schema, $defs, ...own } = json;
  return JSON.parse(JSON.stringify(own), (_key, value) => {
    if (typeof value?.$ref !== "string" || !/^#($|\/\$defs\/)/.test(value.$ref)) return value;
    const { $ref, ...siblings } = value;
    return { ...replace($ref), ...siblings };
  });
}

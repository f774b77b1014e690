import type { Env, MiddlewareHandler, TypedResponse } from "hono";
import { validator } from "hono/validator";
import type { $ZodIssue, $ZodType, input, output } from "zod/v4/core";
import type { AnySchema, AsZod4, Zod3Schema } from "../../core/runtime/zod.js";
import { checkBody } from "./check-body.js";
import { type InvalidField, type InvalidRequest, invalidRequest } from "./invalid-request.js";
import { shapeOf, wireParser } from "./wire/parser.js";
import type { Sent, Target } from "./wire/sent.js";
import { fieldNames } from "./wire/shape.js";

interface Validated<T extends Target, Schema extends $ZodType> {
  in: undefined extends input<Schema>
    ? { [K in T]?: Sent<K, input<Schema>> }
    : { [K in T]: Sent<K, input<Schema>> };
  out: { [K in T]: output<Schema> };
}

type Refused = Response & TypedResponse<InvalidRequest, 400, "json">;

/** Middleware that checks part of a request against a schema of zod 3, just as one of zod 4. */
export function validate<
  T extends Target,
  Schema extends Zod3Schema,
  E extends Env,
  Path extends string,
>(target: T, schema: Schema): MiddlewareHandler<E, Path, Validated<T, AsZod4<Schema>>, Refused>;
/**
 * Middleware that checks part of a request against a zod schema. The handler reads the result with
 * `c.req.valid(target)`. Bad input gets a 400 whose body is an {@link InvalidRequest}.
 *
 * What was sent is read by the schema: an ISO string is a Date where a Date is wanted, and outside
 * JSON, so are numbers, booleans and a single value for a list. A blank field counts as none.
 *
 * @example
 * app.post("/notes", validate("json", z.object({ title: z.string(), due: z.date() })), (c) =>
 *   c.json(c.req.valid("json")),
 * );
 */
export function validate<
  T extends Target,
  Schema extends $ZodType,
  E extends Env,
  Path extends string,
>(target: T, schema: Schema): MiddlewareHandler<E, Path, Validated<T, Schema>, Refused>;
export function validate(target: Target, schema: AnySchema): MiddlewareHandler {
  const parse = wireParser(schema, target === "json" ? "json" : "text");
  const rename = target === "header" ? headerNames(schema) : undefined;
  const check: MiddlewareHandler = validator(target, async (sent, c) => {
    const result = await parse(rename ? rename(sent) : sent);
    if (result.success) return result.data;
    return c.json(invalidRequest(target, result.error.issues.flatMap(toFields)), 400);
  });
  if (target !== "json" && target !== "form") return check;
  return async (c, next) => {
    const refusal = await checkBody(c, target);
    return refusal ? c.json(refusal, 400) : check(c, next);
  };
}

/** Headers arrive in lower case. This gives them the names that the schema has for them. */
function headerNames(schema: AnySchema): (headers: object) => object {
  let names: Map<string, string> | undefined;
  return (headers) => {
    names ??= new Map(fieldNames(shapeOf(schema)()).map((name) => [name.toLowerCase(), name]));
    return Object.fromEntries(
      Object.entries(headers).map(([name, value]) => [names?.get(name) ?? name, value]),
    );
  };
}

function toFields(issue: $ZodIssue): InvalidField[] {
  const field = (path: PropertyKey[]): string => path.map(String).join(".");
  if (issue.code !== "unrecognized_keys")
    return [{ field: field(issue.path), message: issue.message }];
  return issue.keys.map((key) => ({
    field: field([...issue.path, key]),
    message: "Unknown field",
  }));
}

import { zValidator } from "@hono/zod-validator";
import type { Env, MiddlewareHandler, TypedResponse } from "hono";
import type { ZodSafeParseResult } from "zod/v4";
import type { $ZodIssue, $ZodType, input, output } from "zod/v4/core";
import type { AnySchema, AsZod4, Zod3Schema } from "../../../core/runtime/zod.js";
import { type InvalidField, type InvalidRequest, invalidRequest } from "../invalid-request.js";
import { checkBody } from "./check-body.js";
import type { Sent, Target } from "./client-types.js";
import { forOpenApi } from "./openapi.js";
import { convertingParser, shapeOf } from "./parse.js";
import { fieldNames } from "./shape.js";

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
 * What was sent is converted to what the schema wants: an ISO string to a Date, and outside JSON,
 * text to a number or a boolean, and a single value to a list. A blank field counts as missing.
 *
 * If the app uses hono-openapi, its document shows what is sent, and the 400.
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
  return Object.assign(validator(target, schema), forOpenApi(target, schema));
}

function validator(target: Target, schema: AnySchema): MiddlewareHandler {
  const parse = convertingParser(schema, target === "json" ? "json" : "text");
  const rename = target === "header" ? headerNames(schema) : undefined;
  const check: MiddlewareHandler = zValidator(
    target,
    // Given a schema for headers, zValidator throws unless it is a plain object's.
    (rename ? {} : schema) as $ZodType,
    (result, c) => {
      if (result.success) return undefined;
      return c.json(invalidRequest(target, result.error.issues.flatMap(toFields)), 400);
    },
    {
      validationFunction: (_schema, sent) =>
        parse(rename ? rename(sent as object) : sent) as Promise<ZodSafeParseResult<unknown>>,
    },
  );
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

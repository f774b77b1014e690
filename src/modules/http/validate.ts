import { zValidator } from "@hono/zod-validator";
import type { Context, Env, MiddlewareHandler, TypedResponse, ValidationTargets } from "hono";
import type { InferInput } from "hono/validator";
import type { $ZodIssue, $ZodType, input, output } from "zod/v4/core";
import {
  type InvalidField,
  type InvalidRequest,
  invalidRequest,
  malformedJson,
} from "./invalid-request.js";

type Target = keyof ValidationTargets;

/** What a typed client sends: the schema's input, as text where the target only carries text. */
type Sent<T extends Target, In> = [In] extends [ValidationTargets[T]] ? In : InferInput<In, T>;

interface Validated<T extends Target, Schema extends $ZodType> {
  in: undefined extends input<Schema>
    ? { [K in T]?: Sent<K, input<Schema>> }
    : { [K in T]: Sent<K, input<Schema>> };
  out: { [K in T]: output<Schema> };
}

/**
 * Middleware that checks part of a request against a zod schema. The handler reads the result with
 * `c.req.valid(target)`. Bad input gets a 400 whose body is an {@link InvalidRequest}.
 *
 * @example
 * app.post("/notes", validate("json", z.object({ title: z.string() })), (c) =>
 *   c.json(c.req.valid("json")),
 * );
 */
export function validate<
  T extends Target,
  Schema extends $ZodType,
  E extends Env,
  Path extends string,
>(
  target: T,
  schema: Schema,
): MiddlewareHandler<
  E,
  Path,
  Validated<T, Schema>,
  Response & TypedResponse<InvalidRequest, 400, "json">
> {
  const check: MiddlewareHandler = zValidator(target as Target, schema as $ZodType, (result, c) =>
    result.success
      ? undefined
      : c.json(invalidRequest(target, result.error.issues.flatMap(toFields)), 400),
  );
  const middleware: MiddlewareHandler = async (c, next) => {
    const refusal = target === "json" ? await checkJsonBody(c) : undefined;
    return refusal ? c.json(refusal, 400) : check(c, next);
  };
  return middleware as ReturnType<typeof validate<T, Schema, E, Path>>;
}

// Hono reads a body of another type as {}, which a schema of optional fields would accept.
async function checkJsonBody(c: Context): Promise<InvalidRequest | undefined> {
  if (/^application\/([\w.-]+\+)?json\s*(;|$)/i.test(c.req.header("content-type") ?? "")) {
    return c.req.json().then(
      () => undefined,
      (error: unknown) => (error instanceof SyntaxError ? malformedJson() : Promise.reject(error)),
    );
  }
  if ((await c.req.text()) === "") return undefined;
  return invalidRequest("json", [{ field: "", message: "Content-Type must be application/json" }]);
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

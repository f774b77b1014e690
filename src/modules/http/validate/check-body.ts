import type { Context, HonoRequest } from "hono";
import { bufferToFormData } from "hono/utils/buffer";
import { type InvalidRequest, invalidRequest, malformedJson } from "../invalid-request.js";

const TYPES = {
  json: { pattern: /^application\/([\w.-]+\+)?json\s*(;|$)/i, name: "application/json" },
  form: {
    pattern: /^(application\/x-www-form-urlencoded|multipart\/form-data)\s*(;|$)/i,
    name: "application/x-www-form-urlencoded or multipart/form-data",
  },
};

/** Why the body cannot be read as `target`, if it cannot. */
export async function checkBody(
  { req }: Context,
  target: keyof typeof TYPES,
): Promise<InvalidRequest | undefined> {
  const { pattern, name } = TYPES[target];
  // Hono reads a body of another type as {}, which a schema of optional fields would accept.
  if (!pattern.test(req.header("content-type") ?? "")) {
    const hasBody = Number(req.header("content-length")) > 0 || (await req.text()) !== "";
    const message = `Content-Type must be ${name}`;
    return hasBody ? invalidRequest(target, [{ field: "", message }]) : undefined;
  }
  // Read here, since Hono's validator would call a body over the limit malformed.
  if (target === "form") return checkForm(req);
  return req.json().then(
    () => undefined,
    (error: unknown) => (error instanceof SyntaxError ? malformedJson() : Promise.reject(error)),
  );
}

async function checkForm(req: HonoRequest): Promise<InvalidRequest | undefined> {
  if (req.bodyCache.formData) return undefined;
  const bytes = await req.arrayBuffer();
  try {
    req.bodyCache.formData = await bufferToFormData(bytes, req.header("content-type") ?? "");
    return undefined;
  } catch {
    return invalidRequest("form", [{ field: "", message: "Malformed form in request body" }]);
  }
}

/**
 * One reason why a request was refused.
 * @example const problem: InvalidField = { field: "tags.0", message: "No such tag" };
 */
export interface InvalidField {
  /** A dotted path such as `tags.0`. It is empty when the whole input is at fault. */
  field: string;
  message: string;
}

/**
 * The body of a 400 for malformed or invalid input, and of a 409 for a duplicate.
 * @example const { error, fields } = (await response.json()) as InvalidRequest;
 */
export interface InvalidRequest {
  error: string;
  fields: InvalidField[];
}

export function invalidRequest(target: string, fields: InvalidField[]): InvalidRequest {
  const part = target === "json" || target === "form" ? "body" : target;
  return { error: `Invalid request ${part}`, fields };
}

export function malformedJson(): InvalidRequest {
  return invalidRequest("json", [{ field: "", message: "Malformed JSON in request body" }]);
}

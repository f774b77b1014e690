import { FlingError } from "../errors.js";

const STATUSES = {
  STORAGE_KEY_INVALID: 400,
  STORAGE_PART_INVALID: 400,
  STORAGE_URL_INVALID: 403,
  STORAGE_URL_EXPIRED: 403,
  STORAGE_TOO_LARGE: 413,
  STORAGE_TYPE_REFUSED: 415,
  STORAGE_RANGE_INVALID: 416,
} as const;

export interface Refusal extends FlingError {
  getResponse(): Response;
}

/** An error that a client's input can cause. Uncaught in a route, it is a 4xx rather than a 500. */
export function refusal(code: keyof typeof STATUSES, problem: string, next: string): Refusal {
  const getResponse = (): Response =>
    Response.json({ error: problem, code }, { status: STATUSES[code] });
  const error = new FlingError(code, problem, { next });
  return Object.defineProperty(error, "getResponse", { value: getResponse }) as Refusal;
}

export function isRefusal(error: unknown): error is Refusal {
  return error instanceof FlingError && "getResponse" in error;
}

export function tooLarge(maxSize: number): Refusal {
  const problem = `The content is over the limit of ${maxSize.toLocaleString("en-US")} bytes.`;
  return refusal("STORAGE_TOO_LARGE", problem, "Nothing was stored. Send something smaller.");
}

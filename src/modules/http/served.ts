import type { Hono } from "hono";
import { shared } from "../../core/runtime/shared.js";
import type { Dispatch } from "./surround.js";

interface Served {
  /** The entry's own `fetch`, if that answers requests in place of `app`. */
  fetch?: Dispatch<object>;
  /** The Hono app behind it, where that can be seen. */
  routes?: Hono;
  /** Whether any request has come to `app`. */
  hasReachedApp?: boolean;
}

export const served: Served = shared("served", () => ({}));

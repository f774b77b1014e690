import { createRequire } from "node:module";

/** Loaded on first use, since most apps have no sockets. */
export function loadWs(): typeof import("ws") {
  return createRequire(import.meta.url)("ws");
}

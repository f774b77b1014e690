import { FlingError } from "../errors.js";
import { currentIo } from "./io.js";

const DEFAULT_PORT = 3210;

/** The port to use: the one given, else `PORT`, else the default. */
export function resolvePort(given?: number | string): number {
  const port = String(given ?? (currentIo().env.PORT || DEFAULT_PORT)).trim();
  if (/^\d+$/.test(port) && Number(port) <= 65_535) return Number(port);
  throw new FlingError("PORT_INVALID", `"${port}" is not a port.`, {
    next: "Give --port, or PORT, a whole number from 0 to 65535.",
  });
}

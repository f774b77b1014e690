import { FlingError } from "../../core/errors.js";

/** What takes the place of `createOrm` where Drizzle is missing, or has another version. */
export function unsupportedOrm(version: string | undefined): { createOrm(): never } {
  return {
    createOrm() {
      const problem = `createOrm supports drizzle-orm 0.45, and ${version ?? "none"} is installed.`;
      const orElse = version
        ? 'Use drizzle(db) from "drizzle-orm/d1", which works with this version, or run'
        : "Run";
      throw new FlingError("DRIZZLE_UNSUPPORTED", problem, {
        next: `${orElse}: npm install drizzle-orm@0.45`,
      });
    },
  };
}

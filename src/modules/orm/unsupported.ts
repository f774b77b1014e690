import { FlingError } from "../../core/errors.js";

/** What takes the place of the ORM's functions where Drizzle is missing, or has another version. */
export function unsupportedOrm(version: string | undefined): {
  createOrm(): never;
  fullText(): never;
} {
  const refuse = (name: string, instead: string) => (): never => {
    const problem = `${name} supports drizzle-orm 0.45, and ${version ?? "none"} is installed.`;
    throw new FlingError("DRIZZLE_UNSUPPORTED", problem, {
      next: `${version ? `${instead}, or run` : "Run"}: npm install drizzle-orm@0.45`,
    });
  };
  return {
    createOrm: refuse(
      "createOrm",
      'Use drizzle(db) from "drizzle-orm/d1", which works with this version',
    ),
    fullText: refuse("fullText", "Make an FTS5 table in a migration"),
  };
}

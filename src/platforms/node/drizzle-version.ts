import { createRequire } from "node:module";

/** The version of drizzle-orm that flingkit would import, if there is one. */
export const drizzleVersion: string | undefined = findVersion();

/** The ORM builds on Drizzle's internals, so with another version it cannot even be imported. */
export const isOrmSupported: boolean = drizzleVersion?.startsWith("0.45.") === true;

function findVersion(): string | undefined {
  try {
    return createRequire(import.meta.url)("drizzle-orm/version").npmVersion;
  } catch {
    return undefined;
  }
}

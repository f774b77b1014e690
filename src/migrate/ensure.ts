import type { Platform } from "../platform.js";
import { currentScope } from "../runtime/scope.js";
import { shared } from "../runtime/shared.js";
import { listMigrations, registered } from "./registry.js";
import { runMigrations } from "./run.js";

/** For each platform, how many calls of `migrate` it is known to be up to date with. */
const covered = shared("migrated", () => new WeakMap<Platform, number>());

/** Runs pending migrations. Returns nothing when there is nothing to wait for. */
export function ensureMigrated(platform: Platform): Promise<void> | undefined {
  const wanted = registered.length;
  if (covered.get(platform) === wanted || currentScope().migrating) return undefined;
  return (async () => {
    await runMigrations(platform, listMigrations());
    covered.set(platform, wanted);
  })();
}

import { messageOf } from "../../core/errors.js";
import { currentPlatform, withPlatform } from "../../core/runtime/host.js";
import { log } from "../../core/runtime/log.js";

/** Runs the pending migrations of the database of that name, or else of the first. */
export function migrateDatabase(name?: string): Promise<null> {
  return withPlatform(
    async () => null,
    () => (name ? currentPlatform().named(name) : currentPlatform()),
  );
}

/** In the trial before a push, a Worker is healthy only once every database has been migrated. */
export async function failsTrial(): Promise<Response | undefined> {
  for (const { name, isFirst } of currentPlatform().bindings.ofKind("d1")) {
    try {
      if (!isFirst) await migrateDatabase(name);
    } catch (error) {
      log.error(`Health check failed: ${messageOf(error)}`);
      return new Response(null, { status: 503 });
    }
  }
  return undefined;
}

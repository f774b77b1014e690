import { rmSync } from "node:fs";
import type BetterSqlite3 from "better-sqlite3";
import { withPlatform } from "../core/runtime/host.js";
import { runInScope } from "../core/runtime/scope.js";
import { registered } from "../modules/migrate/registry.js";
import { NodePlatform } from "../platforms/node/platform.js";
import type { Connection } from "../platforms/node/sqlite/connection.js";
import { project, type SecretValues, sandboxOf } from "./sandbox.js";

type OpenCopy = () => Connection;

/** By the number of calls of `migrate` so far, since a test may register more. */
const images = new Map<number, Promise<OpenCopy | undefined>>();

/**
 * A private copy of the migrated database. There is none if the migrations use storage, KV or a
 * secret, since a copy of the database would not be all that they did.
 */
export async function copyMigratedDatabase(secrets: SecretValues): Promise<Connection | undefined> {
  const image = images.get(registered.length) ?? migrateOnce(secrets);
  images.set(registered.length, image);
  return (await image)?.();
}

async function migrateOnce(secrets: SecretValues): Promise<OpenCopy | undefined> {
  let usedMore = false;
  const [sandbox, options] = sandboxOf(project, secrets);
  const platform = new NodePlatform(sandbox, options);
  const watched: NodePlatform = new Proxy(platform, {
    get(target, name) {
      usedMore ||= name === "BUCKET" || name === "KV" || name === "secrets";
      if (name !== "named") return Reflect.get(target, name);
      return (binding: string) => {
        const part = target.named(binding);
        usedMore ||= part !== target;
        return part === target ? watched : part;
      };
    },
  });
  try {
    await runInScope({ platform: watched }, () => withPlatform(async () => {}));
    if (usedMore) return undefined;
    const bytes = platform.connection.serialize();
    const Sqlite = platform.connection.constructor as typeof BetterSqlite3;
    return () => new Sqlite(bytes);
  } catch {
    // Each test then migrates for itself, and reports its own failure.
    return undefined;
  } finally {
    platform.close();
    rmSync(sandbox.stateDir, { recursive: true, force: true });
  }
}

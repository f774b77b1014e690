import { rmSync } from "node:fs";
import type BetterSqlite3 from "better-sqlite3";
import { withPlatform } from "../core/runtime/host.js";
import { runInScope } from "../core/runtime/scope.js";
import { countDeclared } from "../modules/migrate/ensure.js";
import { declaredSchemas } from "../modules/orm/declared.js";
import { NodePlatform } from "../platforms/node/platform.js";
import type { Connection } from "../platforms/node/sqlite/connection.js";
import { checkSchema } from "../server/schema/check.js";
import { project, type SecretValues, sandboxOf } from "./sandbox.js";

type OpenCopy = () => Connection;

/** What a migration may use that a copy of the first database would not carry. */
const OTHER_RESOURCES = new Set<unknown>(["BUCKET", "KV", "secrets", "vars"]);

/** By the number of calls of `migrate` and `fullText` so far, since a test may register more. */
const images = new Map<number, Promise<OpenCopy | undefined>>();

/**
 * A private copy of the first database, migrated. There is none if the migrations use another
 * resource, a var or a secret, since a copy of the database would not be all that they did. Nor
 * is there one with `target: "node"`, whose tests use files.
 */
export async function copyMigratedDatabase(secrets: SecretValues): Promise<Connection | undefined> {
  if (project.target === "node") return undefined;
  const image = images.get(countDeclared()) ?? migrateOnce(secrets);
  images.set(countDeclared(), image);
  return (await image)?.();
}

/** How many migrations and schemas the app had when its schema was last found right. */
let checked: string | undefined;

/** Refuses a wrong schema, as a server does. A right one is not checked for each test. */
export async function checkSchemaOnce(platform: NodePlatform): Promise<void> {
  const counts = `${countDeclared()} ${declaredSchemas.length}`;
  if (checked !== counts) await checkSchema(platform, () => {});
  checked = counts;
}

async function migrateOnce(secrets: SecretValues): Promise<OpenCopy | undefined> {
  let usedMore = false;
  const [sandbox, options] = sandboxOf(project, secrets);
  const platform = new NodePlatform(sandbox, options);
  const named = (name: string): NodePlatform => {
    const part = platform.named(name);
    usedMore ||= part !== platform;
    return part === platform ? watched : part;
  };
  const watched: NodePlatform = new Proxy(platform, {
    get(target, name) {
      usedMore ||= OTHER_RESOURCES.has(name);
      return name === "named" ? named : Reflect.get(target, name);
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

import type { CheckedDatabaseName } from "../../core/config/register.js";
import { currentPlatform } from "../../core/runtime/host.js";
import { shared } from "../../core/runtime/shared.js";
import { createHandle } from "./handle.js";
import type { FlingDatabase } from "./transactions/fling-database.js";

/**
 * The app's database: D1 on Cloudflare, and on Node a SQLite file that behaves like it.
 * Registered migrations run before the first query.
 *
 * @example
 * const user = await db.prepare("select * from users where id = ?").bind(id).first();
 */
export const db: FlingDatabase = createHandle(() => {
  const platform = currentPlatform();
  platform.bindings.assertDeclared("d1");
  return platform;
});

const handles = new Map<string, FlingDatabase>();
const names = shared("databaseNames", () => new WeakMap<object, string>());

/**
 * One of the databases that the config lists under `bindings.d1`. It is like `db` in every way, has
 * migrations of its own, and is safe at module level. A name that is not listed throws.
 *
 * @example
 * const events = database("ANALYTICS");
 * await events.prepare("insert into visits (path) values (?)").bind(path).run();
 */
export function database<Name extends string>(name: CheckedDatabaseName<Name>): FlingDatabase;
export function database(name: string): FlingDatabase {
  const binding = currentPlatform().bindings.require(name, "d1");
  const handle = binding.isFirst ? db : (handles.get(name) ?? addHandle(name));
  names.set(handle, binding.name);
  return handle;
}

function addHandle(name: string): FlingDatabase {
  const handle = createHandle(() => currentPlatform().named(name));
  handles.set(name, handle);
  return handle;
}

/** The name of the binding behind `db` or a `database(name)`. Any other database has none. */
export function nameOfDatabase(handle: object): string | undefined {
  return handle === db ? currentPlatform().bindings.first("d1").name : names.get(handle);
}

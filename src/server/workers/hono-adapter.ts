// What an app gets for "hono/adapter" on Node, where Hono's own `env(c)` has no bindings.
import type { Context } from "hono";
import { env as honoEnv, type Runtime } from "hono/adapter";
import { currentPlatform } from "../../core/runtime/host.js";
import { settingWithName } from "../../modules/secrets/names.js";
import { inheritedVariable } from "../../platforms/node/secrets/environment.js";

export * from "hono/adapter";

/** The process's environment, as Hono gives it, and then `c.env`, as a Worker does. What the config names comes from `c.env` alone. */
export function env(c: Context, runtime?: Runtime): object {
  const bindings: object | undefined = c?.env;
  if (runtime || !bindings) return honoEnv(c, runtime);
  const get = (name: string | symbol): unknown =>
    typeof name === "string" && settingWithName(name, currentPlatform())
      ? Reflect.get(bindings, name)
      : (typeof name === "string" && inheritedVariable(name)) ||
        (Reflect.get(bindings, name) ?? Reflect.get(process.env, name));
  const has = (name: string | symbol): boolean => name in process.env || name in bindings;
  return new Proxy(process.env, {
    get: (_variables, name) => get(name),
    has: (_variables, name) => has(name),
    ownKeys: (variables) => [...new Set([...Object.keys(variables), ...Object.keys(bindings)])],
    getOwnPropertyDescriptor: (_variables, name) =>
      has(name) ? { get: () => get(name), enumerable: true, configurable: true } : undefined,
    set: (variables, name, value) => Reflect.set(variables, name, value),
  });
}

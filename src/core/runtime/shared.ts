/**
 * The one value with this name in the process, made on first use. Module-level state goes here
 * because the package can load twice: a CommonJS app gets its own copy beside the CLI's.
 */
export function shared<T>(name: string, create: () => T): T {
  const store = globalThis as Record<symbol, unknown>;
  const key = Symbol.for(`flingkit.${name}`);
  store[key] ??= create();
  return store[key] as T;
}

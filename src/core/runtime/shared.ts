const KEY = "flingkit";

/**
 * The one value with this name in the process, made on first use. Module-level state goes here
 * because the package can load twice: a CommonJS app gets its own copy beside the CLI's.
 */
export function shared<T>(name: string, create: () => T): T {
  const globals = globalThis as Record<symbol, Record<string, unknown>>;
  globals[Symbol.for(KEY)] ??= {};
  const values = globals[Symbol.for(KEY)] as Record<string, unknown>;
  values[name] ??= create();
  return values[name] as T;
}

/** A statement that sets a shared value, for generated code that cannot import this module. */
export function codeToShare(name: string, expression: string): string {
  return `(globalThis[Symbol.for("${KEY}")] ??= {}).${name} = ${expression};`;
}

import { FlingError } from "../../core/errors.js";
import { runtime } from "../../core/runtime/host.js";
import { ensureMigrated } from "./ensure.js";
import { duplicateName, registered } from "./registry.js";

/**
 * Registers the `.sql` files in a folder, or one file. The path is relative to the project root.
 * All migrations run in order, each once, before the first request or query. Down parts never run.
 *
 * @example
 * migrate("./migrations");
 */
export function migrate(path: string): void;
/** Registers SQL. It runs atomically, together with its entry in the ledger. */
export function migrate(name: string, sql: string): void;
/** Registers a function. It is atomic on Node, but not on D1: write it so that it can run again. */
export function migrate(name: string, run: () => unknown): void;
export function migrate(name: string, ...rest: [body?: string | (() => unknown)]): void {
  const [body] = rest;
  const isPath = rest.length === 0;
  const hasBody = typeof body === "string" || typeof body === "function";
  if (typeof name !== "string" || name.trim() === "" || !(isPath || hasBody)) {
    throw new FlingError("MIGRATION_INVALID", "migrate() was called with the wrong arguments.", {
      next: "Call migrate(path), migrate(name, sql) or migrate(name, async () => { … }).",
    });
  }

  runtime.prepare = ensureMigrated;
  if (!hasBody) {
    if (!registered.includes(name)) registered.push(name);
    return;
  }
  if (registered.some((other) => typeof other !== "string" && other.name === name)) {
    throw duplicateName(name);
  }
  registered.push(typeof body === "string" ? { name, sql: body } : { name, run: body });
}

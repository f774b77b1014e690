import { type ChildProcess, type ForkOptions, fork } from "node:child_process";
import { existsSync } from "node:fs";
import { setPriority } from "node:os";
import { join } from "node:path";
import type { DeclaredTable } from "../../core/runtime/host.js";
import type { SchemaOutline } from "./faults.js";

export interface Comparison {
  /** The project's files that make up the schema. */
  readonly files: readonly string[];
  /** The tables and views whose changes drizzle-kit has not made a migration for. */
  readonly ungenerated: readonly string[];
}

/** A config that never finishes loading must not hold up a start or a build. */
const TIMEOUT_MS = 30_000;

/** A process loads its app once, so it reads each config once too. */
const schemas = new Map<string, Promise<SchemaOutline[]>>();

/** The path of drizzle-kit's config. By default, it looks where drizzle-kit does. */
export function findDrizzleConfig(
  root: string,
  extensions: readonly string[] = ["ts", "js", "json"],
): string | undefined {
  return extensions.map((each) => join(root, `drizzle.config.${each}`)).find(existsSync);
}

/** The schema that drizzle-kit's config names. None if there is no config, or it does not load. */
export function readConfiguredSchema(root: string): Promise<SchemaOutline[]> {
  const reading =
    schemas.get(root) ??
    new Promise((resolve) => {
      const child = startOnConfig(root, "outline", { timeout: TIMEOUT_MS });
      if (!child) resolve([]);
      child?.on("message", (schema: SchemaOutline) => resolve([schema]));
      child?.on("error", () => resolve([])).on("close", () => resolve([]));
    });
  schemas.set(root, reading);
  return reading;
}

/** The same, as the checks of a migration need it. */
export async function readConfiguredTables(root: string): Promise<DeclaredTable[]> {
  return (await readConfiguredSchema(root))
    .flatMap(({ tables }) => tables.filter(({ kind }) => kind === "table"))
    .map(({ name, columns }) => ({ name, columns: columns.map((column) => column.name) }));
}

/** Has drizzle-kit compare the schema with its latest snapshot, at a low priority. */
export function compareWithSnapshot(
  root: string,
  signal: AbortSignal,
  onCompared: (comparison: Comparison) => void,
): void {
  const child = startOnConfig(root, "compare", { signal });
  child?.on("message", onCompared).on("error", () => {});
  try {
    if (child?.pid) setPriority(child.pid, 19);
  } catch {
    // It has ended already, or the system does not allow it.
  }
}

function startOnConfig(root: string, task: string, options: ForkOptions): ChildProcess | undefined {
  const config = findDrizzleConfig(root);
  if (!config) return undefined;
  return fork(new URL("./config-process.js", import.meta.url), [config, task], {
    cwd: root,
    execArgv: [],
    stdio: ["ignore", "ignore", "ignore", "ipc"],
    killSignal: "SIGKILL",
    ...options,
  });
}

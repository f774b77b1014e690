import { fork } from "node:child_process";
import { existsSync } from "node:fs";
import { setPriority } from "node:os";
import { join } from "node:path";
import type { SchemaOutline } from "./app-schema.js";

/** The schema that drizzle-kit's config names, and the project's files that make it up. */
export interface ConfiguredSchema {
  readonly schema: SchemaOutline;
  readonly files: readonly string[];
}

export type FromConfigProcess = ConfiguredSchema | { readonly ungenerated: readonly string[] };

/** For `fling dev`, which reads the schema at a low priority and then has drizzle-kit compare it. */
interface Background {
  readonly signal: AbortSignal;
  /** Called with the tables and views whose changes drizzle-kit has not made a migration for. */
  onCompared(names: readonly string[]): void;
}

/** A config that never finishes loading must not hold up a build. */
const TIMEOUT_MS = 30_000;

/** The path of drizzle-kit's config. By default, it looks where drizzle-kit does. */
export function findDrizzleConfig(
  root: string,
  extensions: readonly string[] = ["ts", "js", "json"],
): string | undefined {
  return extensions.map((each) => join(root, `drizzle.config.${each}`)).find(existsSync);
}

/** Gives nothing if the project has no config for drizzle-kit, or it does not load. */
export async function readConfiguredSchema(
  root: string,
  background?: Background,
): Promise<ConfiguredSchema | undefined> {
  const config = findDrizzleConfig(root);
  if (!config) return undefined;

  const script = new URL("./config-process.js", import.meta.url);
  const child = fork(script, background ? [config, "compare"] : [config], {
    cwd: root,
    stdio: ["ignore", "ignore", "ignore", "ipc"],
    killSignal: "SIGKILL",
    ...(background ? { signal: background.signal } : { timeout: TIMEOUT_MS }),
  });
  try {
    if (background && child.pid) setPriority(child.pid, 19);
  } catch {
    // It has ended already, or the system does not allow it.
  }
  return new Promise((resolve) => {
    child.on("message", (message: FromConfigProcess) => {
      if ("schema" in message) resolve(message);
      else background?.onCompared(message.ungenerated);
    });
    child.on("error", () => resolve(undefined)).on("close", () => resolve(undefined));
  });
}

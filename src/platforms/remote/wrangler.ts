import { type ChildProcessByStdio, spawn } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import type { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { stripVTControlCharacters } from "node:util";
import { FlingError } from "../../core/errors.js";
import { onExit } from "../../core/project/exit.js";
import { currentIo } from "../../core/project/io.js";
import { packageManagerOf } from "../../core/project/package-manager.js";
import { type Project, readManifest } from "../../core/project/project.js";

/** The oldest that we test with, and the last that runs on Node 20. */
const OLDEST = "4.86.0";

export interface WranglerOptions {
  env?: Record<string, string>;
  /** A file descriptor to give it as standard input. */
  stdin?: number | undefined;
  /** Stops it. */
  signal?: AbortSignal;
  /** Keeps a terminal's Ctrl-C from reaching it. */
  isShielded?: boolean;
}

export interface WranglerRun {
  readonly stdout: Readable;
  /** Rejects with wrangler's own words if it fails. */
  readonly ended: Promise<void>;
  stop(): void;
}

/** The project's own wrangler. */
export function findWrangler({ root }: Pick<Project, "root">): string {
  const wanted =
    Number.parseInt(process.versions.node, 10) < 22 ? `wrangler@${OLDEST}` : "wrangler";
  const next = `Install it with \`${packageManagerOf(root).addDev} ${wanted}\`.`;
  let folder: string;
  try {
    folder = dirname(createRequire(join(root, "package.json")).resolve("wrangler/package.json"));
  } catch (cause) {
    const problem = "This needs wrangler, Cloudflare's own tool, and the project does not have it.";
    throw new FlingError("WRANGLER_MISSING", problem, { next, cause });
  }
  const version = readManifest(folder)?.version ?? "0";
  if (version.localeCompare(OLDEST, "en", { numeric: true }) < 0) {
    const problem = `This needs wrangler ${OLDEST} or later, and the project has ${version}.`;
    throw new FlingError("WRANGLER_MISSING", problem, { next });
  }
  return join(folder, "bin/wrangler.js");
}

/** Starts wrangler without a terminal, so that it asks nothing. It does not outlive this process. */
export function startWrangler(
  project: Project,
  args: readonly string[],
  { env, stdin, signal, isShielded }: WranglerOptions = {},
): WranglerRun {
  signal?.throwIfAborted();
  // Without --env, a CLOUDFLARE_ENV in the project's .env would lead it to a Worker of another name.
  const child = spawn(process.execPath, [findWrangler(project), ...args, "--env="], {
    cwd: project.root,
    // On Windows it would get a console window of its own.
    detached: isShielded && process.platform !== "win32",
    stdio: [stdin ?? "ignore", "pipe", "pipe"],
    env: {
      ...currentIo().env,
      CLOUDFLARE_ENV: undefined,
      // Its output is read, and its log file must not get the secrets.
      WRANGLER_LOG: "log",
      WRANGLER_LOG_SANITIZE: "true",
      WRANGLER_HIDE_BANNER: "true",
      ...env,
    },
  }) as ChildProcessByStdio<null, Readable, Readable>;

  const stop = (): void => void child.kill();
  const stopListening = onExit(stop);
  signal?.addEventListener("abort", stop);

  const ended = Promise.all([text(child.stderr), once(child, "close")])
    .then(([stderr, [code]]) => (code === 0 ? undefined : Promise.reject(failure(args, stderr))))
    .finally(stopListening);
  // The caller may be busy with the output when it fails.
  ended.catch(() => {});
  return { stdout: child.stdout, ended, stop };
}

/** Runs wrangler to its end, and gives what it printed. */
export async function runWrangler(...given: Parameters<typeof startWrangler>): Promise<string> {
  const { stdout, ended } = startWrangler(...given);
  return (await Promise.all([text(stdout), ended]))[0];
}

function failure([command]: readonly string[], stderr: string): FlingError {
  const lines = stripVTControlCharacters(stderr).split("\n");
  // Warnings and its own stack traces come before the error.
  lines.splice(
    0,
    lines.findIndex((line) => line.includes("[ERROR]")),
  );
  const said = lines.filter((line) => line.trim() !== "" && !line.includes("Logs were written"));
  return new FlingError("WRANGLER_FAILED", [`\`wrangler ${command}\` failed:`, ...said].join("\n"));
}

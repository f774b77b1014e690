import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { messageOf } from "../../core/errors.js";
import { PACKAGE_ROOT } from "../../core/project/paths.js";
import type { Project } from "../../core/project/project.js";

/** A backup that takes longer is stopped, and counts as a failure. */
const LONGEST_HOURS = 12;
const LONGEST_OUTPUT = 8000;

/** Runs the backup in a process of its own, so that it takes none of the server's time or memory. */
export async function runBackupProcess(
  { root, stateDir }: Project,
  signal: AbortSignal,
): Promise<{ isDone: boolean; output: string }> {
  const child = spawn(
    process.execPath,
    [join(PACKAGE_ROOT, "bin/fling.js"), "backup", "--scheduled"],
    {
      cwd: root,
      env: { ...process.env, FLING_DIR: stateDir },
      stdio: ["ignore", "ignore", "pipe"],
    },
  );
  let output = "";
  child.stderr?.setEncoding("utf8").on("data", (text: string) => {
    output = (output + text).slice(-LONGEST_OUTPUT);
  });
  const stop = (): boolean => child.kill();
  signal.addEventListener("abort", stop);
  if (signal.aborted) stop();
  const limit = setTimeout(() => {
    output += `It was still running after ${LONGEST_HOURS} hours.\n`;
    child.kill("SIGKILL");
  }, LONGEST_HOURS * 3_600_000);
  try {
    const [code, killer] = (await once(child, "close")) as [number | null, string | null];
    if (code !== 0 && code !== 1) output += `Its process ended with ${killer ?? code}.`;
    return { isDone: code === 0, output: output.trim() };
  } catch (error) {
    return { isDone: false, output: messageOf(error) };
  } finally {
    signal.removeEventListener("abort", stop);
    clearTimeout(limit);
  }
}

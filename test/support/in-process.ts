// Runs `fling` commands without starting a process for each. They run on a thread, one for each test
// file, so that they never see the routes, migrations or platform that the test file has set up.
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { afterAll } from "vitest";

/** The commands that never import the app, as long as they act on local data. */
export const WITHOUT_APP = [
  "init",
  "backup",
  "restore",
  "logs",
  ...["sql", "explain", "export", "import", "restore", "path"].map((name) => `db ${name}`),
  ...["list", "put", "get", "delete", "info", "check", "sync"].map((name) => `storage ${name}`),
  ...["list", "put", "get", "delete"].map((name) => `kv ${name}`),
  ...["set", "import", "remove"].map((name) => `secret ${name}`),
];

let thread: Worker | undefined;
let isBusy = false;
afterAll(() => thread?.terminate());

/** Commands that overlap get processes, since such a test is about processes that compete. */
export function canRunInProcess(args: string[]) {
  const isListed = WITHOUT_APP.some((command) => `${args.join(" ")} `.startsWith(`${command} `));
  return isListed && !isBusy && !args.some((arg) => arg === "--prod" || arg.startsWith("/dev/"));
}

export async function runInProcess(
  args: string[],
  io: { cwd: string; env: Record<string, string>; input?: string | Uint8Array },
) {
  thread ??= new Worker(new URL("cli-thread.js", import.meta.url), { execArgv: [] });
  isBusy = true;
  thread.postMessage({ args, ...io });
  const [{ code, stdout, stderr }] = await once(thread, "message");
  // After a crash or a hang the thread stays busy, so that later tests get processes.
  isBusy = false;
  const bytes = Buffer.from(stdout);
  return { code, stdout: bytes.toString(), stderr: Buffer.from(stderr).toString(), bytes };
}

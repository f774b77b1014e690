// A thread of a child process. A query that never ends would otherwise outlive a server that was killed.
import { workerData as server } from "node:worker_threads";

const CHECK_MS = 500;

function isOrphan(): boolean {
  try {
    // Windows gives an orphan no new parent.
    return process.ppid !== server || !process.kill(server, 0);
  } catch {
    return true;
  }
}

setInterval(() => isOrphan() && process.kill(process.pid, "SIGKILL"), CHECK_MS);

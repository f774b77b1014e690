import { createHash } from "node:crypto";
import { hostname } from "node:os";
import { codeOf } from "../../../core/errors.js";

/** A claim this old is given up whoever holds it: a process id can be reused, or be another host's. */
const MAX_AGE_MS = 24 * 60 * 60 * 1000;

let host: string | undefined;

function thisHost(): string {
  host ??= createHash("sha256").update(hostname()).digest("hex").slice(0, 8);
  return host;
}

/** The name of a file that says that this process is working on a blob. */
export function claimName(blob: string): string {
  return [blob, thisHost(), process.pid, Date.now(), crypto.randomUUID().slice(0, 8)].join(".");
}

/** The blob of a claim whose process is gone. Nothing for a live claim, or for another file. */
export function abandonedBlob(name: string, now: number): string | undefined {
  const [, blob, claimHost, pid, time] = /^([\da-f]{32})\.(\w+)\.(\d+)\.(\d+)\./.exec(name) ?? [];
  if (now - Number(time) > MAX_AGE_MS) return blob;
  return claimHost === thisHost() && !isRunning(Number(pid), Number(time)) ? blob : undefined;
}

function isRunning(pid: number, claimedAt: number): boolean {
  // A restarted container gives its process the same id again.
  if (pid === process.pid) return claimedAt >= Math.floor(performance.timeOrigin);
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === "EPERM";
  }
}

// A temporary file's name says which process made it, so that another can clear up after a crash.
import { createHash } from "node:crypto";
import { hostname } from "node:os";
import { codeOf } from "../errors.js";

/** A file this old counts as abandoned in any case, since a process id can be reused or be another host's. */
const MAX_AGE_MS = 24 * 60 * 60 * 1000;

let host: string | undefined;

function thisHost(): string {
  host ??= createHash("sha256").update(hostname()).digest("hex").slice(0, 8);
  return host;
}

/** A unique piece of a file's name that stands for this process. */
export function processTag(): string {
  return [thisHost(), process.pid, Date.now(), crypto.randomUUID().slice(0, 8)].join(".");
}

/** Whether the process that made a tag is gone. False for text that is no tag. */
export function isAbandoned(tag: string, now: number): boolean {
  const [, tagHost, pid, time] = /^(\w+)\.(\d+)\.(\d+)\./.exec(tag) ?? [];
  if (now - Number(time) > MAX_AGE_MS) return true;
  return tagHost === thisHost() && !isRunning(Number(pid), Number(time));
}

function isRunning(pid: number, taggedAt: number): boolean {
  // A restarted container gives its process the same id again.
  if (pid === process.pid) return taggedAt >= Math.floor(performance.timeOrigin);
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === "EPERM";
  }
}

import { Console } from "node:console";
import { isAbsolute, sep } from "node:path";
import type { Readable, Writable } from "node:stream";
import { perInvocation, runInvocation } from "../runtime/invocation.js";

/** What a command takes from its surroundings. `process` is one. */
export interface Io {
  cwd(): string;
  readonly env: Readonly<Record<string, string | undefined>>;
  readonly stdin: Readable & { readonly isTTY?: boolean };
  readonly stdout: Writable & { readonly isTTY?: boolean; readonly fd?: number };
  readonly stderr: Writable & { readonly isTTY?: boolean };
}

const state = perInvocation<{ io: Io; cleanUps: (() => void)[] }>("io", () => ({
  io: process,
  cleanUps: [],
}));

export function currentIo(): Io {
  return state().io;
}

/** Runs `work` as an invocation of its own, unless `io` is the process. */
export function withIo<T>(io: Io, work: () => Promise<T>): Promise<T> {
  // Following an invocation across `await` would cost a server time on every request.
  if (io === process) return work();
  return runInvocation({ console: new Console(io.stdout, io.stderr) }, async () => {
    state().io = io;
    try {
      return await work();
    } finally {
      for (const cleanUp of state().cleanUps) cleanUp();
    }
  });
}

/** Calls `cleanUp` when the command ends. */
export function atEnd(cleanUp: () => void): void {
  if (currentIo() === process) process.once("exit", cleanUp);
  else state().cleanUps.push(cleanUp);
}

/** Where a path that the user gave leads. `resolve` would misread `..` after a link, and "". */
export function fromCwd(path: string): string {
  const cwd = currentIo().cwd();
  return path === "" || isAbsolute(path) ? path : `${cwd === sep ? "" : cwd}${sep}${path}`;
}

// Temporary files go when their work ends, or when the process exits or is told to stop. What a
// killed process leaves is removed by the next one that needs room in the same folder.
import { mkdirSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { onExit } from "./exit.js";
import { isAbandoned, processTag } from "./process-tag.js";

const TEMPORARY = /^\.?fling-[a-z-]+\.([\da-f]{8}\.\d+\.\d+\.[\da-f]{8})$/;

const inUse = new Set<string>();
const swept = new Set<string>();
let stopListening = (): void => {};

/** Calls `use` with a new folder, which only this user can read. */
export function withScratchFolder<T>(
  purpose: string,
  use: (folder: string) => Promise<T>,
  parent: string = tmpdir(),
): Promise<T> {
  return withTemporary(parent, `fling-${purpose}`, (folder) => {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    return use(folder);
  });
}

/** Calls `use` with a path in `folder`, to write a file at and then rename. */
export function withPartialFile<T>(folder: string, use: (path: string) => Promise<T>): Promise<T> {
  return withTemporary(folder, ".fling-partial", use);
}

/** Whether a name is that of a scratch folder or a partial file, in use or not. */
export function isTemporary(name: string): boolean {
  return TEMPORARY.test(name);
}

/** Removes what processes that are gone have left in a folder. */
export function sweepTemporaries(folder: string): void {
  const isLeftOver = (name: string): boolean =>
    isAbandoned(TEMPORARY.exec(name)?.[1] ?? "", Date.now());
  // The folder may not exist yet, and a leftover may be another user's.
  const attempt = (work: () => void): void => {
    try {
      work();
    } catch {}
  };
  attempt(() => {
    for (const name of readdirSync(folder).filter(isLeftOver))
      attempt(() => remove(join(folder, name)));
  });
}

async function withTemporary<T>(
  parent: string,
  stem: string,
  use: (path: string) => Promise<T>,
): Promise<T> {
  if (!swept.has(parent)) sweepTemporaries(parent);
  swept.add(parent);
  const path = join(parent, `${stem}.${processTag()}`);
  if (inUse.size === 0) stopListening = onExit(removeAll);
  inUse.add(path);
  try {
    return await use(path);
  } finally {
    await release(path);
  }
}

async function release(path: string): Promise<void> {
  try {
    remove(path);
  } finally {
    // A signal that came during synchronous work is delivered in the event loop's next full turn,
    // and would be lost if nothing listened by then.
    await nextTurn().then(() => nextTurn());
    inUse.delete(path);
    if (inUse.size === 0) stopListening();
  }
}

function remove(path: string): void {
  rmSync(path, { recursive: true, force: true, maxRetries: 2 });
}

function removeAll(): void {
  for (const path of inUse) remove(path);
}

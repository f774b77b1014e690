import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** Calls `use` with a new folder, which is removed afterwards, or when the process exits first. */
export async function withScratchFolder<T>(
  purpose: string,
  use: (folder: string) => Promise<T>,
  parent: string = tmpdir(),
): Promise<T> {
  mkdirSync(parent, { recursive: true });
  const folder = mkdtempSync(join(parent, `fling-${purpose}-`));
  const remove = (): void => rmSync(folder, { recursive: true, force: true });
  // Unhandled, a signal ends the process without its exit handlers.
  const interrupt = (): never => process.exit(130);
  process.once("exit", remove).once("SIGINT", interrupt).once("SIGTERM", interrupt);
  try {
    return await use(folder);
  } finally {
    process.off("exit", remove).off("SIGINT", interrupt).off("SIGTERM", interrupt);
    remove();
  }
}

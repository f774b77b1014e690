import { existsSync, statSync } from "node:fs";
import type { Project } from "../core/project/project.js";
import { say } from "./output.js";

/** Under `sudo` a command succeeds, and the server later fails on the files that it created. */
export function warnIfNotOwner({ dataDir }: Project): void {
  if (process.getuid?.() !== 0 || !existsSync(dataDir)) return;
  const { uid, gid } = statSync(dataDir);
  if (uid === 0) return;
  say(
    `Warning: ${dataDir} belongs to user ${uid}, who cannot write to what root creates there. Run fling as that user, or afterwards use \`chown -R ${uid}:${gid}\` on the folder.`,
  );
}

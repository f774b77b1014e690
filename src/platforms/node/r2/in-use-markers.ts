import { isAbandoned, processTag } from "../../../core/project/process-tag.js";

/** The name of a file that says that this process is working on a blob. */
export function claimName(blob: string): string {
  return `${blob}.${processTag()}`;
}

/** The blob of a claim whose process is gone. Nothing for a live claim, or for another file. */
export function abandonedBlob(name: string, now: number): string | undefined {
  const [, blob, owner = ""] = /^([\da-f]{32})\.(.+)/.exec(name) ?? [];
  return isAbandoned(owner, now) ? blob : undefined;
}

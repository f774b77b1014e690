import { existsSync } from "node:fs";
import { join } from "node:path";
import { CONFIG_FILES } from "../../../core/project/paths.js";
import { deploymentFile } from "../../../platforms/remote/deployment.js";
import { recordExisting } from "../../push/adopt.js";
import { createFile } from "../create-file.js";
import type { Scaffolded } from "../scaffold.js";
import { stepsToJoin } from "../set-up.js";
import { convertWrangler } from "./convert.js";
import type { Remark } from "./draft.js";
import { printConfig } from "./print.js";
import { readWranglerFile } from "./read.js";
import { remarksOnSecrets } from "./secrets.js";

export interface Moved extends Scaffolded {
  readonly remarks: readonly Remark[];
}

/** Writes the config that matches a wrangler project. Of its configs, the one in use comes first. */
export function moveFromWrangler(root: string, [file = "", ...unused]: readonly string[]): Moved {
  const secrets = [".dev.vars", ".env"].find((name) => existsSync(join(root, name)));
  const setUp = [...stepsToJoin(root), ...(secrets ? [`npx fling secret import ${secrets}`] : [])];
  const existing = CONFIG_FILES.find((name) => existsSync(join(root, name)));
  if (existing) {
    const text = `None of it was read. To have ${existing} written from it, move that file away.`;
    return { written: [], kept: [existing], remarks: [{ setting: file, text }], setUp };
  }

  const { config, remarks, deployed } = convertWrangler(root, readWranglerFile(root, file));
  const written = ["fling.config.ts"];
  const kept: string[] = [];
  for (const each of deployed)
    (recordExisting(root, each) ? written : kept).push(deploymentFile(each));
  // Last, so that a run which was cut short can be repeated.
  createFile(join(root, "fling.config.ts"), printConfig(config));
  const text = `It was not read, since wrangler prefers ${file}.`;
  return {
    written,
    kept,
    remarks: [
      ...unused.map((setting) => ({ setting, text })),
      ...remarks,
      ...(secrets ? remarksOnSecrets(root, secrets, config) : []),
    ],
    setUp,
  };
}

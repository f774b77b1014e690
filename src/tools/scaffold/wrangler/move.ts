import { existsSync, readFileSync } from "node:fs";
import { dirname, join, posix } from "node:path";
import type { Config } from "../../../core/config/config.js";
import { messageOf } from "../../../core/errors.js";
import { CONFIG_FILES } from "../../../core/project/paths.js";
import { decodeText } from "../../../core/text/decode.js";
import { parseDotenv, valuesOf } from "../../../modules/secrets/dotenv.js";
import { deploymentFile } from "../../../platforms/remote/deployment.js";
import type { Scaffolded } from "../scaffold.js";
import { createFile } from "../scaffold.js";
import { asArgument, commandsToAddFlingkit } from "../set-up.js";
import { convertWrangler } from "./convert.js";
import { recordExisting } from "./deployed.js";
import type { Remark } from "./draft.js";
import { assertIsLiveFile, assertScriptsAgree } from "./live.js";
import { stateFolder } from "./local-data.js";
import { printConfig } from "./print.js";
import { readWranglerFile } from "./read.js";

export interface Moved extends Scaffolded {
  readonly remarks: readonly Remark[];
}

/** Writes the config that matches a wrangler project. Of its configs, the one in use comes first. */
export function moveFromWrangler(
  root: string,
  [file = "", ...unused]: readonly string[],
  { wasChosen = false } = {},
): Moved {
  const folder = dirname(file).replaceAll("\\", "/");
  const secrets = [".dev.vars", ".env"]
    .map((name) => posix.join(folder, name))
    .find((path) => existsSync(join(root, path)));
  const hasData = existsSync(stateFolder(join(root, file)));
  const setUp = [
    ...commandsToAddFlingkit(root),
    ...(secrets ? [`npx fling secret import ${asArgument(secrets)}`] : []),
    ...(hasData ? [`npx fling import-local ${asArgument(file)}`] : []),
  ];
  const existing = CONFIG_FILES.find((name) => existsSync(join(root, name)));
  if (existing) {
    const text = `None of it was read. To have ${existing} written from it, move that file away.`;
    return { written: [], kept: [existing], remarks: [{ setting: file, text }], setUp };
  }

  assertIsLiveFile(root, file, wasChosen);
  if (!wasChosen) assertScriptsAgree(root, file);
  const { config, remarks, deployed } = convertWrangler(root, readWranglerFile(root, file), folder);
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

/** What wrangler takes in a file of local secrets, and `fling secret import` would refuse. */
function remarksOnSecrets(root: string, file: string, { vars = {} }: Config): Remark[] {
  try {
    const text = decodeText(readFileSync(join(root, file)), file);
    return [...valuesOf(parseDotenv(text, file)).keys()]
      .filter((name) => Object.hasOwn(vars, name))
      .map((name) => ({
        setting: file,
        text: `${name} is in \`vars\` too, and a secret cannot override a var. Remove one of the two before you import the file.`,
      }));
  } catch (error) {
    return [{ setting: file, text: messageOf(error).replaceAll("\n", " ") }];
  }
}

import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Config } from "../../../core/config/config.js";
import { messageOf } from "../../../core/errors.js";
import { decodeText } from "../../../core/text/decode.js";
import { parseDotenv, valuesOf } from "../../../modules/secrets/dotenv.js";
import type { Remark } from "./draft.js";

/** What wrangler takes in a file of local secrets, and `fling secret import` would refuse. */
export function remarksOnSecrets(root: string, file: string, { vars = {} }: Config): Remark[] {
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

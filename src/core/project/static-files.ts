import { existsSync } from "node:fs";
import { join } from "node:path";
import { assetsNameOf } from "../config/assets.js";
import type { Project } from "./project.js";

/** The name of the static files on `c.env`, if the config sets them up or the usual folder exists. */
export function boundAssetsName({ root, config }: Project): string | undefined {
  return config.assets || existsSync(join(root, "public")) ? assetsNameOf(config) : undefined;
}

import { resolve } from "node:path";
import type { Project } from "../../core/project/project.js";

export interface AssetSettings {
  /** Absolute. There is none if static files are switched off. */
  readonly directory?: string;
  /** Whether the config asks for the folder, so that its absence is a mistake. */
  readonly required: boolean;
  readonly spa: boolean;
  readonly appFirst: boolean;
}

export function assetSettings({ root, config: { assets } }: Project): AssetSettings {
  if (assets === false) return { required: false, spa: false, appFirst: false };
  const {
    directory,
    spa = false,
    appFirst = false,
  } = typeof assets === "string" ? { directory: assets } : { ...assets };
  return {
    directory: resolve(root, directory ?? "public"),
    required: directory !== undefined || spa || appFirst,
    spa,
    appFirst,
  };
}

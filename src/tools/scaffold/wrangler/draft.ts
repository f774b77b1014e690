import { posix } from "node:path";
import { type Config, configProblems } from "../../../core/config/config.js";
import { isSettings, type Settings } from "./read.js";

/** A setting of wrangler's that has no equal here, or does not act quite the same. */
export interface Remark {
  readonly setting: string;
  readonly text: string;
}

export const NO_SUCH_SETTING = "flingkit has no such setting.";

/** A config in the making, which is valid after every step. */
export class Draft {
  config: Config = {};
  readonly remarks: Remark[] = [];
  readonly #folder: string;

  /** `folder` leads from the project's root to wrangler's config. */
  constructor(folder: string) {
    this.#folder = folder;
  }

  /** A path of wrangler's config, as seen from the project's root. */
  pathTo(path: string): string {
    return /^([\\/]|\w:)/.test(path) ? path : posix.join(this.#folder, path);
  }

  /** Puts a value at a path, or else remarks why wrangler's `setting` cannot go there. */
  set(path: readonly string[], value: unknown, setting: string): boolean {
    const config = withValue(this.config as Settings, path, value);
    const [problem] = configProblems(config);
    if (problem) this.remark(setting, `${problem}.`);
    else this.config = config;
    return !problem;
  }

  remark(setting: string, text: string): void {
    this.remarks.push({ setting, text });
  }
}

function withValue(
  settings: Settings,
  [key, ...rest]: readonly string[],
  value: unknown,
): Settings {
  const inner = Object.hasOwn(settings, key as string) ? settings[key as string] : undefined;
  const placed = rest.length > 0 ? withValue(isSettings(inner) ? inner : {}, rest, value) : value;
  return { ...settings, [key as string]: placed };
}

/** The objects in a list of wrangler's. Anything else in its place is remarked on. */
export function listAt(draft: Draft, value: unknown, setting: string): Settings[] {
  if (value === undefined) return [];
  if (Array.isArray(value) && value.every(isSettings)) return value;
  draft.remark(setting, "It is not a list of settings.");
  return [];
}

/** The same for a group of settings. */
export function settingsAt(draft: Draft, value: unknown, setting: string): Settings {
  if (isSettings(value)) return value;
  if (value !== undefined) draft.remark(setting, "It is not a group of settings.");
  return {};
}

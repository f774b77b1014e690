import { isDeepStrictEqual } from "node:util";
import { COMPATIBILITY_DATE } from "../../build/wrangler-config.js";
import { type Draft, settingsAt } from "./draft.js";
import type { Settings } from "./read.js";
import { RESOURCE_LISTS, type Section } from "./resources.js";

/** The same for every environment here. */
export const APP_WIDE = ["main", "assets", "triggers"];
const CARRIED_APART = ["$schema", "name", "env", ...APP_WIDE, ...Object.values(RESOURCE_LISTS)];

/** What flingkit does whatever the config says. */
const FIXED_SETTINGS: Settings = {
  observability: { enabled: true },
  workers_dev: true,
  preview_urls: false,
};
const OUR_FLAGS = /^(nodejs_(compat(_v2|_populate_process_env)?|als)|enable_request_signal)$/;

/** One of a section's settings. */
interface Given {
  readonly key: string;
  readonly value: unknown;
  /** How a remark names it. */
  readonly setting: string;
  /** The path to the section's part of the config. */
  readonly base: readonly string[];
}

/** The settings that are not simply passed on. */
const CONVERTERS = new Map([
  ["vars", carryVars],
  ["account_id", carryAccount],
  ["compatibility_date", remarkOnDate],
  ["compatibility_flags", carryFlags],
  ["node_compat", remarkOnNodeCompat],
]);

/** Carries over what an environment may have of its own, to the part of the config at `base`. */
export function carrySection(draft: Draft, { prefix, settings }: Section, base: string[]): void {
  for (const [key, value] of Object.entries(settings)) {
    if (CARRIED_APART.includes(key) || isDeepStrictEqual(value, FIXED_SETTINGS[key])) continue;
    const carry = CONVERTERS.get(key) ?? passOn;
    carry(draft, { key, value, setting: prefix + key, base });
  }
}

function passOn(draft: Draft, { key, value, setting, base }: Given): boolean {
  return draft.set([...base, "cloudflare", "wrangler", key], value, setting);
}

function carryVars(draft: Draft, { value, setting, base }: Given): void {
  for (const [name, each] of Object.entries(settingsAt(draft, value, setting)))
    draft.set([...base, "vars", name], each, `${setting}.${name}`);
}

function carryAccount(draft: Draft, { value, setting, base }: Given): void {
  draft.set([...base, "cloudflare", "accountId"], value, setting);
}

/** One by one, so that a flag which is refused does not take the others with it. */
function carryFlags(draft: Draft, given: Given): void {
  if (!Array.isArray(given.value)) {
    passOn(draft, given);
    return;
  }
  const flags: unknown[] = [];
  for (const flag of given.value.filter((each) => !OUR_FLAGS.test(String(each)))) {
    const setting = `${given.setting} "${flag}"`;
    if (passOn(draft, { ...given, value: [...flags, flag], setting })) flags.push(flag);
  }
}

function remarkOnDate(draft: Draft, { value, setting }: Given): void {
  if (value !== COMPATIBILITY_DATE)
    draft.remark(setting, `The Worker gets flingkit's date, ${COMPATIBILITY_DATE}.`);
}

function remarkOnNodeCompat(draft: Draft, { setting }: Given): void {
  draft.remark(setting, "The Worker has `nodejs_compat` in its place.");
}

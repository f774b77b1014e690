import { isDeepStrictEqual } from "node:util";
import { BINDING_KINDS, DEFAULT_NAMES } from "../../../core/bindings/names.js";
import type { Config } from "../../../core/config/config.js";
import { toAppName } from "../../../core/project/project.js";
import { COMPATIBILITY_DATE } from "../../build/wrangler-config.js";
import type { Existing } from "../../push/adopt.js";
import { carryAssets } from "./assets.js";
import { findDeployed } from "./deployed.js";
import { Draft, NO_SUCH_SETTING, type Remark, settingsAt } from "./draft.js";
import { carryEntry } from "./entry.js";
import type { Settings } from "./read.js";
import {
  carryMigrations,
  carryResources,
  findResources,
  RESOURCE_LISTS,
  type Section,
} from "./resources.js";

/** The same for every environment here. */
const APP_WIDE = ["main", "assets", "triggers"];
const CARRIED_APART = ["$schema", "name", "env", ...APP_WIDE, ...Object.values(RESOURCE_LISTS)];

/** What flingkit does whatever the config says. */
const ALREADY_SO: Settings = {
  observability: { enabled: true },
  workers_dev: true,
  preview_urls: false,
};
const OUR_FLAGS = /^nodejs_(compat(_v2|_populate_process_env)?|als)$/;

export interface Converted {
  readonly config: Config;
  readonly remarks: readonly Remark[];
  readonly deployed: readonly Existing[];
}

/** Turns wrangler's settings into flingkit's. Each is either carried over or remarked on. */
export function convertWrangler(root: string, settings: Settings): Converted {
  const draft = new Draft();
  if (typeof settings.name === "string") draft.set(["name"], toAppName(settings.name), "name");
  else draft.remark("name", "There is none, so no deployed Worker or resource was recorded.");
  carryEntry(draft, root, settings.main);
  const app: Section = { prefix: "", settings };
  const environments = Object.entries(settingsAt(draft, settings.env, "env")).map(
    ([environment, given]): Section => ({
      environment,
      prefix: `env.${environment}.`,
      settings: settingsAt(draft, given, `env.${environment}`),
    }),
  );
  const found = findResources(draft, [app, ...environments]);
  carryAssets(
    draft,
    root,
    settings.assets,
    found.map(({ name }) => name),
  );
  const resources = carryResources(draft, found);
  carryMigrations(draft, root, resources);
  carryTriggers(draft, settings.triggers);
  carrySection(draft, app, []);
  for (const section of environments) carryEnvironment(draft, section, settings);
  const deployed = findDeployed(draft, [app, ...environments], resources);
  return { config: withoutDefaultNames(draft.config), remarks: draft.remarks, deployed };
}

function carryTriggers(draft: Draft, triggers: unknown): void {
  const { crons, ...rest } = settingsAt(draft, triggers, "triggers");
  if (crons !== undefined && !isDeepStrictEqual(crons, []))
    draft.set(["crons"], crons, "triggers.crons");
  for (const field of Object.keys(rest)) draft.remark(`triggers.${field}`, NO_SUCH_SETTING);
}

/** What an environment may have of its own. `base` is the path to its part of the config. */
function carrySection(draft: Draft, { prefix, settings }: Section, base: string[]): void {
  for (const [key, value] of Object.entries(settings)) {
    const setting = prefix + key;
    if (CARRIED_APART.includes(key) || isDeepStrictEqual(value, ALREADY_SO[key])) continue;
    if (key === "vars") {
      for (const [name, each] of Object.entries(settingsAt(draft, value, setting)))
        draft.set([...base, "vars", name], each, `${setting}.${name}`);
    } else if (key === "account_id")
      draft.set([...base, "cloudflare", "accountId"], value, setting);
    else if (key === "compatibility_date") {
      if (value !== COMPATIBILITY_DATE)
        draft.remark(setting, `The Worker gets flingkit's date, ${COMPATIBILITY_DATE}.`);
    } else if (key === "compatibility_flags" && Array.isArray(value)) {
      const flags: unknown[] = [];
      for (const flag of value.filter((each) => !OUR_FLAGS.test(String(each)))) {
        if (
          draft.set(
            [...base, "cloudflare", "wrangler", key],
            [...flags, flag],
            `${setting} "${flag}"`,
          )
        )
          flags.push(flag);
      }
    } else if (key === "node_compat")
      draft.remark(setting, "The Worker has `nodejs_compat` in its place.");
    else draft.set([...base, "cloudflare", "wrangler", key], value, setting);
  }
}

function carryEnvironment(draft: Draft, section: Section, app: Settings): void {
  const { environment = "", prefix, settings } = section;
  if (!draft.set(["environments", environment], {}, `env.${environment}`)) return;
  carrySection(draft, section, ["environments", environment]);
  for (const key of APP_WIDE.filter(
    (each) => each in settings && !isDeepStrictEqual(settings[each], app[each]),
  ))
    draft.remark(prefix + key, "Every environment has the app's own. This one differs.");

  const own = draft.config.environments?.[environment]?.vars ?? {};
  const inherited = Object.keys(draft.config.vars ?? {}).filter((name) => !(name in own));
  if (inherited.length > 0)
    draft.remark(
      `${prefix}vars`,
      `Unlike under wrangler, it also gets the app's ${inherited.join(", ")}.`,
    );
}

function withoutDefaultNames({ ...config }: Config): Config {
  const lists = BINDING_KINDS.flatMap((kind) => {
    const names = config.bindings?.[kind];
    // A bucket or namespace that is listed is bound even if the build cannot see the code use it.
    return !names || (kind === "d1" && isDeepStrictEqual(names, [DEFAULT_NAMES.d1]))
      ? []
      : [[kind, names]];
  });
  if (lists.length > 0) config.bindings = Object.fromEntries(lists);
  else delete config.bindings;
  return config;
}

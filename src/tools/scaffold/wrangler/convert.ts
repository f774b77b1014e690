import { existsSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { Config } from "../../../core/config/config.js";
import { readManifest, toAppName } from "../../../core/project/project.js";
import { carryAssets } from "./assets.js";
import type { ExistingDeployment } from "./deployed.js";
import { findDeployed } from "./deployed.js";
import { Draft, NO_SUCH_SETTING, type Remark, settingsAt } from "./draft.js";
import { assertNoStrayVars, liveSettings, PRODUCTION } from "./live.js";
import type { Settings } from "./read.js";
import {
  asPath,
  carryMigrations,
  carryResources,
  findResources,
  type Section,
} from "./resources.js";
import { APP_WIDE, carrySection } from "./section.js";

export interface Converted {
  readonly config: Config;
  readonly remarks: readonly Remark[];
  readonly deployed: readonly ExistingDeployment[];
}

/** Turns wrangler's settings into flingkit's. Each is either carried over or remarked on. */
export function convertWrangler(root: string, given: Settings, folder = "."): Converted {
  const draft = new Draft(folder);
  const settings = liveSettings(draft, given);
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
  // All environments have the same jobs, and production must not lose its own.
  const production = environments.find(({ environment = "" }) => PRODUCTION.test(environment));
  const triggers = production?.settings.triggers ?? settings.triggers;
  carryTriggers(draft, triggers);
  carrySection(draft, app, []);
  for (const section of environments) carryEnvironment(draft, section, { ...settings, triggers });
  const deployed = findDeployed(draft, [app, ...environments], resources);
  return { config: draft.config, remarks: draft.remarks, deployed };
}

function carryTriggers(draft: Draft, triggers: unknown): void {
  const { crons, ...rest } = settingsAt(draft, triggers, "triggers");
  if (crons !== undefined && !isDeepStrictEqual(crons, []))
    draft.set(["crons"], crons, "triggers.crons");
  for (const field of Object.keys(rest)) draft.remark(`triggers.${field}`, NO_SUCH_SETTING);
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
  if (inherited.length === 0) return;
  assertNoStrayVars(environment, inherited);
  draft.remark(
    `${prefix}vars`,
    `Unlike under wrangler, it also gets the app's ${inherited.join(", ")}.`,
  );
}

function carryEntry(draft: Draft, root: string, given: unknown): void {
  const main = typeof given === "string" ? draft.pathTo(given) : mainInScripts(root);
  if (typeof main !== "string")
    return void draft.remark("main", "There is none. Set `entry` to the app's main file.");
  const entry = asPath(main);
  draft.set(["entry"], entry, "main");
  if (!existsSync(join(root, entry)))
    draft.remark("main", `There is no ${entry}. If a build makes it, set \`entry\` to its source.`);
}

/** Many apps name it on the command line instead, as in `wrangler dev src/index.ts`. */
function mainInScripts(root: string): string | undefined {
  const { scripts } = (readManifest(root) ?? {}) as { scripts?: object };
  return Object.values(scripts ?? {})
    .flatMap((script) => /\bwrangler (?:dev|deploy|publish) ([^&|;]*)/.exec(script)?.[1] ?? [])
    .flatMap((args) => args.split(/\s+/))
    .find((arg) => /\.[cm]?[jt]sx?$/.test(arg) && existsSync(join(root, arg)));
}

// Several sets of wrangler's settings may name one Worker. Only the live one may be paired with it,
// or a push would put development settings into production.
import { existsSync, readdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { type WranglerSettings, wranglerBindings } from "../../../core/config/wrangler.js";
import { FlingError } from "../../../core/errors.js";
import { readManifest } from "../../../core/project/project.js";
import type { Draft } from "./draft.js";
import { isSettings, readWranglerFile, type Settings } from "./read.js";

export const PRODUCTION: RegExp = /^(prod|production|live|release)$/i;
const DEVELOPMENT =
  /(^|[._-])(dev|develop|development|local|test|ci|e2e|preview|staging)([._-]|$)/i;
const VARIANT = /^wrangler(\W.*)?\.(toml|jsonc?)$/;
const SAMPLE = /example|sample|template/i;

/** The settings of the top level's Worker. If an environment deploys that Worker, they are its own. */
export function liveSettings(draft: Draft, settings: Settings): Settings {
  const { name, env, ...top } = settings;
  if (typeof name !== "string" || !isSettings(env)) return settings;
  const rivals = Object.keys(env).filter(
    (each) => Object(env[each]).name === name && !DEVELOPMENT.test(each),
  );
  const [live] = rivals;
  if (live === undefined) return settings;

  const { [live]: own, ...others } = env;
  const bound = wranglerBindings(top as WranglerSettings);
  const has = wranglerBindings(own as WranglerSettings).map((each) => each.name);
  // The top level may be what is deployed after all, and a push would then drop these resources.
  const lacks = bound.some((each) => /^(d1|r2|kv)_/.test(each.setting) && !has.includes(each.name));
  if (rivals.length > 1 || !PRODUCTION.test(live) || lacks) {
    throw unclear(
      `The top level and env.${rivals.join(", env.")} name the same Worker, ${name}.`,
      "Make a copy of the file that has the live settings at its top level, and no environment with that name. Then run `fling init --config` with the copy.",
    );
  }
  draft.remark(
    `env.${live}`,
    "It deploys this Worker, so its settings are the app's, under `fling dev` too. The top level's vars and bindings are left out.",
  );
  const notInherited = [
    "vars",
    "define",
    "queues",
    "tail_consumers",
    ...bound.map((each) => each.setting),
  ];
  const inherited = Object.entries(top).filter(([key]) => !notInherited.includes(key));
  return { ...Object.fromEntries(inherited), ...(own as Settings), env: others };
}

/** Refuses a file that may be for development, if one beside it names the same Worker. */
export function assertIsLiveFile(root: string, file: string, wasChosen: boolean): void {
  const isForDevelopment = DEVELOPMENT.test(basename(file));
  if (wasChosen && !isForDevelopment) return;
  const [name] = workersIn(root, file);
  const stem = (path: string): string => basename(path).replace(/\.\w+$/, "");
  const rival = readdirSync(join(root, dirname(file)))
    .filter((each) => VARIANT.test(each) && stem(each) !== stem(file))
    .filter((each) => !DEVELOPMENT.test(each) && !SAMPLE.test(each))
    .find((each) => name && workersIn(root, join(dirname(file), each)).includes(name));
  if (!rival) return;
  throw unclear(
    `${file} and ${rival} name the same Worker, ${name}.`,
    `Run \`fling init --config\` with the file that you deploy${isForDevelopment ? `, or give ${file} another \`name\`` : ""}.`,
  );
}

/** Refuses to guess if a script deploys the Worker with other settings than the file's top level. */
export function assertScriptsAgree(root: string, file: string): void {
  const { name, env } = readWranglerFile(root, file);
  const { scripts } = (readManifest(root) ?? {}) as { scripts?: object };
  for (const script of Object.values(scripts ?? {})) {
    const command = /\bwrangler (?:deploy|publish)\b[^&|;]*/.exec(script)?.[0] ?? "";
    const option = (names: string): string =>
      new RegExp(`\\s(?:${names})[ =]["']?([^\\s"']+)`).exec(command)?.[1] ?? "";
    const [config, environment] = [option("-c|--config"), option("-e|--env")];
    const isOtherFile =
      existsSync(join(root, config)) && ![root, join(root, file)].includes(join(root, config));
    const differs = isOtherFile
      ? workersIn(root, config).includes(name)
      : environment
        ? Object(Object(env)[environment]).name === name && DEVELOPMENT.test(environment)
        : option("--var") !== "";
    if (!name || !differs) continue;
    throw unclear(
      `package.json deploys the Worker ${name} with \`${command.trim()}\`.`,
      "Run `fling init --config` with a file that has the live settings at its top level.",
    );
  }
}

/** Under wrangler an environment gets none of the top level's vars, and under flingkit all that it lacks. */
export function assertNoStrayVars(environment: string, inherited: readonly string[]): void {
  if (!PRODUCTION.test(environment)) return;
  throw unclear(
    `env.${environment} lacks ${inherited.join(", ")}, and would get the top level's value.`,
    `Give env.${environment}.vars a value of its own, or remove it from the top level.`,
  );
}

function workersIn(root: string, file: string): unknown[] {
  const { name, env } = readWranglerFile(root, file);
  return [name, ...Object.values(Object(env)).map((each) => Object(each).name)];
}

function unclear(problem: string, next: string): FlingError {
  return new FlingError(
    "CONFIG_INVALID",
    `${problem} A push must not give it the wrong settings.`,
    {
      next: `${next} Nothing was written.`,
    },
  );
}

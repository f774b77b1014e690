import type { Config } from "../config/config.js";
import type { EnvironmentConfig } from "../config/environments.js";
import { entriesAt, type WranglerSettings } from "../config/wrangler.js";
import { FlingError } from "../errors.js";

const ROUTES = ["route", "routes"];

/** The settings of wrangler's that name nothing outside the Worker, and so are safe to inherit. */
const SELF_CONTAINED = new Set(
  `$schema ai browser compatibility_flags compliance_region durable_objects images keep_vars limits
  logpush media migrations observability placement preview_urls send_metrics version_metadata
  worker_loaders workers_dev`.split(/\s+/),
);

/** The config as one of its `environments` sees it. */
export function configOf(app: Config, name: string): Config {
  const environments = app.environments ?? {};
  const own = Object.hasOwn(environments, name) ? environments[name] : undefined;
  if (!own) throw unknownEnvironment(name, Object.keys(environments));
  assertNothingShared(app, name, own);
  return {
    ...app,
    url: own.url,
    vars: (app.vars ?? own.vars) && { ...app.vars, ...own.vars },
    cloudflare: {
      ...app.cloudflare,
      ...own.cloudflare,
      wrangler: { ...inherited(app, name, own), ...own.cloudflare?.wrangler },
    },
  };
}

function unknownEnvironment(name: string, known: readonly string[]): FlingError {
  const choice = known.length > 0 ? `It has ${known.join(", ")}` : "List it under `environments`";
  return new FlingError(
    "ENVIRONMENT_UNKNOWN",
    `fling.config.ts has no environment named ${JSON.stringify(name)}.`,
    { next: `${choice}. Without --env, a command acts on the app's main deployment.` },
  );
}

function inherited(app: Config, name: string, own: EnvironmentConfig): WranglerSettings {
  const settings = app.cloudflare?.wrangler ?? {};
  const left = Object.keys(settings).filter(
    (key) =>
      settings[key] !== undefined &&
      own.cloudflare?.wrangler?.[key] === undefined &&
      !ROUTES.includes(key),
  );
  const namesOutsideService = (key: string): boolean =>
    !SELF_CONTAINED.has(key) ||
    entriesAt(settings, key, "bindings").some((binding) => "script_name" in binding);
  const shared = left.filter(namesOutsideService);
  if (shared.length === 0) return Object.fromEntries(left.map((key) => [key, settings[key]]));
  throw new FlingError(
    "ENVIRONMENT_SHARED",
    `By inheriting ${shared.join(", ")} from cloudflare.wrangler, ${name} would share what the main deployment uses.`,
    { next: `Give it its own under environments.${name}.cloudflare.wrangler, even if empty.` },
  );
}

/** The addresses, routes, queues and Workflows. Each can belong to only one Worker. */
function exclusiveNames({ url, cloudflare }: EnvironmentConfig): string[] {
  const settings = cloudflare?.wrangler ?? {};
  const routes = ROUTES.flatMap((key) => settings[key] ?? []);
  const queues = ["producers", "consumers"].flatMap((role) => entriesAt(settings, "queues", role));
  return [
    ...(url ? [`the address ${new URL(url).href}`] : []),
    ...routes.map((route) => `the route ${Object(route).pattern ?? route}`),
    ...queues
      .flatMap(({ queue, dead_letter_queue }) => [queue, dead_letter_queue ?? []].flat())
      .map((queue) => `the queue ${queue}`),
    ...entriesAt(settings, "workflows").map(({ name }) => `the Workflow ${name}`),
  ];
}

function assertNothingShared(app: Config, name: string, own: EnvironmentConfig): void {
  const names = exclusiveNames(own);
  const others = Object.entries(app.environments ?? {}).filter(([other]) => other !== name);
  for (const [other, settings] of [["the main deployment", app] as const, ...others]) {
    const shared = exclusiveNames(settings).find((claim) => names.includes(claim));
    if (!shared) continue;
    throw new FlingError("ENVIRONMENT_SHARED", `Both ${name} and ${other} have ${shared}.`, {
      next: `Give environments.${name} one of its own.`,
    });
  }
}

import type * as z from "zod/v4";
import { BindingList, type BindingNames } from "../bindings/names.js";
import { type AssetsConfig, assetsNameOf } from "./assets.js";
import type { EnvironmentConfig, Environments } from "./environments.js";
import { wranglerBindings } from "./wrangler.js";

interface Settings extends EnvironmentConfig {
  assets?: AssetsConfig;
  bindings?: BindingNames;
  environments?: Environments;
  migrations?: unknown;
  storage?: unknown;
}

/** Reports a setting for a kind of resource that the app has none of. */
export function checkKindsInUse(app: Settings, context: z.RefinementCtx): void {
  for (const [setting, kind] of [
    ["migrations", "d1"],
    ["storage", "r2"],
  ] as const) {
    if (!app[setting] || app.bindings?.[kind]?.length !== 0) continue;
    const message = `\`bindings.${kind}\` is empty. List a name there, or remove this setting`;
    context.addIssue({ code: "custom", path: [setting], message });
  }
}

/** Reports each name that two settings would put on `c.env`, in the app or in an environment. */
export function checkEnvNames(app: Settings, context: z.RefinementCtx): void {
  const { bindings, environments = {} } = app;
  const resources = new BindingList(bindings).names();
  const assets = assetsNameOf(app);
  const checkAssets = (names: string[], path: string[]): void => {
    const message = `${assets} names the app's static files. Change one of the two, as with \`assets.binding\``;
    if (assets && names.includes(assets)) context.addIssue({ code: "custom", path, message });
  };
  checkAssets(resources, ["bindings"]);
  const check = ({ vars, cloudflare }: EnvironmentConfig, at: string[]): void => {
    for (const name of Object.keys(vars ?? {}).filter((each) => resources.includes(each))) {
      const path = [...at, "vars", name];
      context.addIssue({ code: "custom", path, message: "A binding has this name" });
    }
    checkAssets(Object.keys(vars ?? {}), [...at, "vars"]);
    const taken = new Set([assets, ...resources, ...Object.keys({ ...app.vars, ...vars })]);
    for (const { name, setting } of wranglerBindings(cloudflare?.wrangler)) {
      if (taken.has(name) || /^_*FLING_/i.test(name)) {
        const message = `${name} is taken by \`bindings\`, \`vars\`, \`assets\` or another binding`;
        const path = [...at, "cloudflare", "wrangler", setting];
        context.addIssue({ code: "custom", path, message });
      }
      taken.add(name);
    }
  };
  check(app, []);
  for (const [name, own] of Object.entries(environments)) check(own, ["environments", name]);
}

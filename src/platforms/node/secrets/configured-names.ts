import { BindingList } from "../../../core/bindings/names.js";
import { assetsNameOf } from "../../../core/config/assets.js";
import type { Config } from "../../../core/config/config.js";
import type { ConfiguredNames } from "../../../modules/secrets/names.js";
import { stubsFor } from "../stubs.js";

/** The names that a config takes, which no secret can have. */
export function configuredNames(config: Config): ConfiguredNames {
  const { bindings, vars } = config;
  return {
    bindings: new BindingList(bindings),
    vars,
    assetsName: assetsNameOf(config),
    stubs: stubsFor(config),
  };
}

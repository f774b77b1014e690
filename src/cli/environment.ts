// `--env` is handled here for every command, so that none can forget it and reach production.

import { type Command, Option } from "commander";
import { FlingError } from "../core/errors.js";
import { currentIo } from "../core/project/io.js";
import { currentInvocation } from "../core/runtime/invocation.js";
import { onlyOne } from "./arguments.js";

/** These need no `--prod` with `--env`: an environment's builds and secrets are kept locally. */
const ENV_WITHOUT_PROD = /^(build|push|secret (set|list|remove|import))$/;
/** wrangler takes its environment from the first. npm sets the second when it keeps `--env` for itself. */
const IGNORED_VARIABLES = ["CLOUDFLARE_ENV", "npm_config_env"];

/** Gives `--env` to `build`, and to each command in the tree that has `--prod`. */
export function offerEnvironments(command: Command, path: string = command.name()): void {
  for (const each of command.commands) offerEnvironments(each, `${path} ${each.name()}`);
  const isLocal = ENV_WITHOUT_PROD.test(path);
  if (!isLocal && !command.options.some(({ long }) => long === "--prod")) return;
  const help = `${isLocal ? "" : "with --prod, "}act on one of the config's environments`;
  command.addOption(new Option("--env <name>", help).argParser(onlyOne("environment")));
  command.hook("preAction", () => {
    const { env, prod } = command.opts<{ env?: string; prod?: boolean }>();
    if (env !== undefined && !prod && !isLocal) {
      throw new FlingError("USAGE", "An environment has no local data, so --env needs --prod.", {
        next: "Add --prod to act on that environment, or leave --env out for the local data.",
      });
    }
    currentInvocation().environment = env;
  });
}

/** Refuses to go on if the user seems to have chosen an environment in a way that we ignore. */
export function assertNoIgnoredVariable(): void {
  const { env } = currentIo();
  const chosen = currentInvocation().environment;
  const variable = IGNORED_VARIABLES.find((name) => env[name] && env[name] !== chosen);
  if (!variable) return;
  throw new FlingError(
    "ENVIRONMENT_UNKNOWN",
    `${variable} is ${JSON.stringify(env[variable])}, but this command would act on ${chosen ?? "the main deployment"}.`,
    {
      next:
        variable === "CLOUDFLARE_ENV"
          ? "Only --env chooses an environment. Give the same name there, or unset the variable."
          : "npm has kept --env for itself. Put -- before it, as in `npm run deploy -- --env NAME`.",
    },
  );
}

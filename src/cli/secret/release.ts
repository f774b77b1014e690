import { Command } from "commander";
import { FlingError } from "../../core/errors.js";
import { envFlag, productionName } from "../../core/runtime/invocation.js";
import { assertSecretName } from "../../modules/secrets/names.js";
import { openWorkspace, type PlatformFlags, prodOption } from "../workspace.js";
import { changeProduction, secretsOf } from "./production.js";

export function command(): Command {
  return new Command("release")
    .description(
      "hand secrets that were set with --prod back to push, keeping their values till then",
    )
    .argument("<NAME...>")
    .addOption(prodOption())
    .action(async (names: string[], flags: PlatformFlags) => {
      for (const name of names) assertSecretName(name);
      const { production } = await openWorkspace(flags);
      if (!production) {
        throw new FlingError("USAGE", `Only ${productionName()}'s secrets can be released.`, {
          next: "Add --prod.",
        });
      }
      const deployed = await secretsOf(production);
      const other = names.find((name) => !deployed.owned.includes(name));
      if (other) {
        throw new FlingError("SECRET_NOT_SET", `${other} was not set with --prod.`, {
          next: `Nothing was released. \`fling secret list --prod${envFlag()}\` shows which belong to ${productionName()}.`,
        });
      }
      const changes = [...new Set(names)].map((name) => ({ name, isOwned: false }));
      await changeProduction(production, deployed, changes);
    });
}

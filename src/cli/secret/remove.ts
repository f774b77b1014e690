import { Command } from "commander";
import { FlingError } from "../../core/errors.js";
import { currentIo } from "../../core/project/io.js";
import { envFlag, productionName } from "../../core/runtime/invocation.js";
import { assertSecretName } from "../../modules/secrets/names.js";
import { readStoredSecrets, secretsPath } from "../../platforms/node/secrets/file.js";
import type { Production } from "../../platforms/remote/production.js";
import { confirm, type YesFlag, yesOption } from "../prompt.js";
import { openWorkspace, type PlatformFlags, prodOption } from "../workspace.js";
import { changeProduction, secretsOf } from "./production.js";
import { save } from "./save.js";

export function command(): Command {
  return new Command("remove")
    .description("remove secrets from the local file, or with --prod from the Worker")
    .argument("<NAME...>")
    .addOption(yesOption())
    .addOption(prodOption())
    .action(async (names: string[], flags: YesFlag & PlatformFlags) => {
      const { project, production } = await openWorkspace(flags);
      if (production) return removeFrom(production, [...new Set(names)], flags);
      assertAllSet(names, [...readStoredSecrets(project).keys()], secretsPath(project));
      // Only on a terminal, so that a script can remove a local secret without --yes.
      if (currentIo().stdin.isTTY) await confirm(`This removes ${names.join(", ")}.`, flags);
      await save(project, new Map(names.map((name) => [name, null])));
    });
}

async function removeFrom(production: Production, names: string[], flags: YesFlag): Promise<void> {
  const deployed = (await secretsOf(production)).names();
  assertAllSet(names, deployed, productionName());
  await confirm(`This removes ${names.join(", ")} from the running Worker.`, flags);
  await changeProduction(
    production,
    deployed,
    names.map((name) => [name, null]),
  );
}

function assertAllSet(names: readonly string[], set: readonly string[], where: string): void {
  for (const name of names) {
    if (set.includes(name)) continue;
    assertSecretName(name);
    throw new FlingError("SECRET_NOT_SET", `There is no ${name} in ${where}.`, {
      next: `Nothing was removed. \`fling secret list${envFlag()}\` shows where each secret comes from.`,
    });
  }
}

import { Command } from "commander";
import { FlingError } from "../../core/errors.js";
import { assertSecretName } from "../../modules/secrets/names.js";
import { readStoredSecrets, secretsPath } from "../../platforms/node/secrets/file.js";
import type { Production } from "../../platforms/remote/production.js";
import { deployedSecrets, removeDeployedSecret } from "../../platforms/remote/worker/secrets.js";
import { confirm, type YesFlag, yesOption } from "../confirm.js";
import { say } from "../output.js";
import { openWorkspace, type PlatformFlags, prodOption } from "../platform.js";
import { save } from "./save.js";

export const command: Command = new Command("remove")
  .description("remove secrets from the local file, or with --prod from the Worker")
  .argument("<NAME...>")
  .addOption(yesOption())
  .addOption(prodOption())
  .action(async (names: string[], flags: YesFlag & PlatformFlags) => {
    const { project, production } = await openWorkspace(flags);
    if (production) return removeFrom(production, [...new Set(names)], flags);
    assertAllSet(names, [...readStoredSecrets(project).keys()], secretsPath(project));
    // Fling's scripts remove a secret by name with no flag, so only a person is asked.
    if (process.stdin.isTTY) await confirm(`This removes ${names.join(", ")}.`, flags);
    await save(project, new Map(names.map((name) => [name, null])));
  });

async function removeFrom(
  { api, deployment, project }: Production,
  names: string[],
  flags: YesFlag,
): Promise<void> {
  const stored = readStoredSecrets(project);
  assertAllSet(names, (await deployedSecrets(api, deployment.worker)).names(), "production");
  await confirm(`This removes ${names.join(", ")} from the running Worker.`, flags);
  for (const name of names) {
    await removeDeployedSecret(api, deployment.worker, name);
    const note = stored.has(name)
      ? ", but it is still set here, so the next push brings it back"
      : "";
    say(`Removed ${name}${note}`);
  }
}

function assertAllSet(names: readonly string[], set: readonly string[], where: string): void {
  for (const name of names) {
    if (set.includes(name)) continue;
    assertSecretName(name);
    throw new FlingError("SECRET_NOT_SET", `There is no ${name} in ${where}.`, {
      next: "Nothing was removed. `fling secret list` shows where each secret comes from.",
    });
  }
}

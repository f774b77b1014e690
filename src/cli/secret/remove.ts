import { Command } from "commander";
import { FlingError } from "../../errors.js";
import { loadProject } from "../../node/project.js";
import { readStoredSecrets, secretsPath } from "../../node/secrets/file.js";
import { assertSecretName } from "../../secrets/names.js";
import { confirm, type YesFlag, yesOption } from "../confirm.js";
import { save } from "./save.js";

export const command: Command = new Command("remove")
  .description("remove secrets from the local file")
  .argument("<NAME...>")
  .addOption(yesOption())
  .action(async (names: string[], flags: YesFlag) => {
    const project = loadProject();
    const stored = readStoredSecrets(project);
    for (const name of names) {
      assertSecretName(name);
      if (stored.has(name)) continue;
      throw new FlingError("SECRET_NOT_SET", `There is no ${name} in ${secretsPath(project)}.`, {
        next: "Nothing was removed. `fling secret list` shows where each secret comes from.",
      });
    }
    // Fling's scripts remove a secret by name with no flag, so only a person is asked.
    if (process.stdin.isTTY) await confirm(`This removes ${names.join(", ")}.`, flags);
    await save(project, new Map(names.map((name) => [name, null])));
  });

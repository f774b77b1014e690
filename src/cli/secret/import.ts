import { Command } from "commander";
import { productionName } from "../../core/runtime/invocation.js";
import { normalizeLineBreaks } from "../../core/text/decode.js";
import { parseDotenv, valuesOf } from "../../modules/secrets/dotenv.js";
import { readStoredSecrets } from "../../platforms/node/secrets/file.js";
import { isJson, parseSecretsJson } from "../../tools/import/secrets-json.js";
import { readInput } from "../input.js";
import { say } from "../output.js";
import { confirm, type YesFlag, yesOption } from "../prompt.js";
import { type PlatformFlags, prodOption } from "../workspace.js";
import { saveInProduction } from "./production.js";
import { openSecrets, save } from "./save.js";

export function command(): Command {
  return new Command("import")
    .description("set every secret of a .env, .dev.vars or JSON file")
    .argument("<file>", "the file, or - for standard input")
    .addOption(yesOption())
    .addOption(prodOption())
    .action(async (file: string, flags: YesFlag & PlatformFlags) => {
      const { project, production } = await openSecrets(flags);
      const name = file === "-" ? "Standard input" : file;
      const text = normalizeLineBreaks(await readInput(file));
      const values = isJson(text)
        ? parseSecretsJson(text, name)
        : valuesOf(parseDotenv(text, name));
      if (values.size === 0) return say(`${name} has no secrets.`);

      const approve = async (replaced: string[]): Promise<void> => {
        if (replaced.length === 0) return;
        const removes = replaced.some((secret) => values.get(secret) === null);
        const names = `${replaced.join(", ")}${production ? ` in ${productionName()}` : ""}`;
        await confirm(`This ${removes ? "removes or replaces" : "replaces"} ${names}.`, flags);
      };
      if (production) return saveInProduction(production, values, approve);
      await approve(
        [...readStoredSecrets(project)]
          .filter(([secret, old]) => values.has(secret) && values.get(secret) !== old)
          .map(([secret]) => secret),
      );
      await save(project, values);
    });
}

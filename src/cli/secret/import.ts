import { Command } from "commander";
import { loadProject } from "../../core/project/project.js";
import { normalizeLineBreaks } from "../../core/text/decode.js";
import { parseDotenv, valuesOf } from "../../modules/secrets/dotenv.js";
import { readStoredSecrets } from "../../platforms/node/secrets/file.js";
import { isJson, parseSecretsJson } from "../../tools/import/secrets-json.js";
import { confirm, type YesFlag, yesOption } from "../confirm.js";
import { readInput } from "../input.js";
import { say } from "../output.js";
import { save } from "./save.js";

export const command: Command = new Command("import")
  .description("set every secret of a .env, .dev.vars or JSON file")
  .argument("<file>", "the file, or - for standard input")
  .addOption(yesOption())
  .action(async (file: string, flags: YesFlag) => {
    const project = loadProject();
    const name = file === "-" ? "Standard input" : file;
    const text = normalizeLineBreaks(await readInput(file));
    const values = isJson(text) ? parseSecretsJson(text, name) : valuesOf(parseDotenv(text, name));
    if (values.size === 0) return say(`${name} has no secrets.`);

    const replaced = [...readStoredSecrets(project)]
      .filter(([secret, old]) => values.has(secret) && values.get(secret) !== old)
      .map(([secret]) => secret);
    const verb = replaced.some((secret) => values.get(secret) === null)
      ? "removes or replaces"
      : "replaces";
    if (replaced.length > 0) await confirm(`This ${verb} ${replaced.join(", ")}.`, flags);
    await save(project, values);
  });

import { Command } from "commander";
import { envFlag } from "../../core/runtime/invocation.js";
import { listSecrets } from "../../modules/secrets/list.js";
import {
  consoleToStderr,
  type JsonFlag,
  jsonOption,
  printJson,
  printTable,
  say,
} from "../output.js";
import { openWorkspace, type PlatformFlags, prodOption } from "../workspace.js";
import { secretsOf } from "./production.js";
import { loadDeclarations } from "./save.js";

export function command(): Command {
  return new Command("list")
    .description("list the secrets' names and sources, never their values")
    .addOption(jsonOption())
    .addOption(prodOption())
    .action(async (flags: JsonFlag & PlatformFlags) => {
      consoleToStderr();
      const { project, platform, production } = await openWorkspace(flags);
      await loadDeclarations(
        project,
        "Secrets that the app declares may be missing from this list.",
      );

      const deployed = production && (await secretsOf(production));
      const secrets = listSecrets(deployed ?? platform.secrets);
      if (flags.json) return printJson(secrets);
      if (secrets.length === 0)
        return say(`No secrets. Add one with \`fling secret set${envFlag()} NAME=value\`.`);
      printTable(
        ["name", "source", "status"],
        secrets.map(({ name, source, status, reason }) => [
          name,
          source ?? "-",
          reason ? `${status}: ${reason}` : status,
        ]),
      );
    });
}

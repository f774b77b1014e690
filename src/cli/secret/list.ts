import { Command } from "commander";
import { codeOf, messageOf } from "../../core/errors.js";
import { findEntry } from "../../core/project/project.js";
import { listSecrets } from "../../modules/secrets/list.js";
import { deployedSecrets } from "../../platforms/remote/worker/secrets.js";
import { loadApp } from "../../server/loader/load-app.js";
import { consoleToStderr } from "../app-console.js";
import { type JsonFlag, jsonOption, printJson, printTable, say } from "../output.js";
import { openWorkspace, type PlatformFlags, prodOption } from "../platform.js";

export const command: Command = new Command("list")
  .description("list the secrets' names and sources, never their values")
  .addOption(jsonOption())
  .addOption(prodOption())
  .action(async (flags: JsonFlag & PlatformFlags) => {
    consoleToStderr();
    const { project, platform, production } = await openWorkspace(flags);
    // An app may fail to load for want of the very secret that is being looked for.
    if (findEntry(project)) await loadApp(project).catch(noteUnloaded);

    const secrets = listSecrets(
      production
        ? await deployedSecrets(production.api, production.deployment.worker)
        : platform.secrets,
    );
    if (flags.json) return printJson(secrets);
    if (secrets.length === 0) return say("No secrets. Add one with `fling secret set NAME=value`.");
    printTable(
      ["name", "source", "status"],
      secrets.map(({ name, source, status, reason }) => [
        name,
        source ?? "-",
        reason ? `${status}: ${reason}` : status,
      ]),
    );
  });

function noteUnloaded(error: unknown): void {
  if (codeOf(error) === "SECRETS_FILE_INVALID") throw error;
  say(`${messageOf(error)}\nSecrets that the app declares may be missing from this list.`);
}

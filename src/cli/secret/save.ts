import { codeOf, messageOf } from "../../core/errors.js";
import { findEntry, type Project } from "../../core/project/project.js";
import { readStoredSecrets } from "../../platforms/node/secrets/file.js";
import { fromEnvironment } from "../../platforms/node/secrets/open.js";
import { loadApp } from "../../server/loader/load-app.js";
import { changeSecrets, type SecretChanges } from "../../tools/secrets/edit.js";
import { consoleToStderr, say } from "../output.js";
import { openProject, openWorkspace, type PlatformFlags, type Workspace } from "../workspace.js";

/** The project, and with `--prod` its Worker. Editing the file needs no platform. */
export async function openSecrets(flags: PlatformFlags): Promise<Omit<Workspace, "platform">> {
  return flags.prod ? openWorkspace(flags) : { project: openProject(flags) };
}

/** Changes the secrets file, and says so by name. */
export async function save(project: Project, changes: SecretChanges): Promise<void> {
  const before = readStoredSecrets(project);
  await changeSecrets(project, changes);
  for (const [name, value] of changes) {
    const note = fromEnvironment(name) ? ", but the environment variable of that name wins" : "";
    if (value === null && !before.has(name)) say(`There was no ${name} to remove`);
    else say(`${value === null ? "Removed" : "Set"} ${name}${note}`);
  }
}

/** Loads the app for its `secrets.define` calls. It may fail because the secret being set is missing. */
export async function loadDeclarations(project: Project, ifItFails: string): Promise<void> {
  consoleToStderr();
  if (!findEntry(project)) return;
  await loadApp(project).catch((error: unknown) => {
    if (codeOf(error) === "SECRETS_FILE_INVALID") throw error;
    say(`${messageOf(error)}\n${ifItFails}`);
  });
}

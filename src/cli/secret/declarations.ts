import { codeOf, messageOf } from "../../core/errors.js";
import { findEntry, type Project } from "../../core/project/project.js";
import { loadApp } from "../../server/loader/load-app.js";
import { consoleToStderr } from "../app-console.js";
import { say } from "../output.js";

/** Loads the app for its `secrets.define` calls. It may fail for want of the very secret at hand. */
export async function loadDeclarations(project: Project, ifItFails: string): Promise<void> {
  consoleToStderr();
  if (!findEntry(project)) return;
  await loadApp(project).catch((error: unknown) => {
    if (codeOf(error) === "SECRETS_FILE_INVALID") throw error;
    say(`${messageOf(error)}\n${ifItFails}`);
  });
}

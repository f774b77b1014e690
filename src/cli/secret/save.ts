import type { Project } from "../../core/project/project.js";
import { fromEnvironment } from "../../platforms/node/secrets/open.js";
import { changeSecrets, type SecretChanges } from "../../tools/secrets/edit.js";
import { say } from "../output.js";

/** Changes the secrets file, and says so by name. */
export async function save(project: Project, changes: SecretChanges): Promise<void> {
  await changeSecrets(project, changes);
  for (const [name, value] of changes) {
    const note = fromEnvironment(name) ? ", but the environment variable of that name wins" : "";
    say(`${value === null ? "Removed" : "Set"} ${name}${note}`);
  }
}

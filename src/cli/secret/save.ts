import type { Project } from "../../node/project.js";
import { changeSecrets, type SecretChanges } from "../../node/secrets/edit.js";
import { fromEnvironment } from "../../node/secrets/open.js";
import { say } from "../output.js";

/** Changes the secrets file, and says so by name. */
export async function save(project: Project, changes: SecretChanges): Promise<void> {
  await changeSecrets(project, changes);
  for (const [name, value] of changes) {
    const note = fromEnvironment(name) ? ", but the environment variable of that name wins" : "";
    say(`${value === null ? "Removed" : "Set"} ${name}${note}`);
  }
}

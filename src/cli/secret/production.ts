import type { SecretSource } from "../../core/platform.js";
import { productionName } from "../../core/runtime/invocation.js";
import { allowPlaceholders } from "../../modules/secrets/placeholders.js";
import { readStoredSecrets } from "../../platforms/node/secrets/file.js";
import type { Production } from "../../platforms/remote/production.js";
import {
  changeDeployedSecrets,
  type DeployedChange,
  deployedSecrets,
} from "../../platforms/remote/worker/secrets.js";
import type { SecretChanges } from "../../tools/secrets/edit.js";
import { planProductionSecrets } from "../../tools/secrets/production.js";
import { say } from "../output.js";
import { loadDeclarations } from "./save.js";

export function secretsOf({ api, deployment }: Production): Promise<SecretSource> {
  return deployedSecrets(api, deployment.worker);
}

/** Sets secrets on the running Worker. `approve` gets those it replaces. */
export async function saveInProduction(
  production: Production,
  values: SecretChanges,
  approve?: (replaced: string[]) => Promise<void>,
): Promise<void> {
  allowPlaceholders();
  await loadDeclarations(production.project, "The values may not be checked against its schemas.");
  const deployed = (await secretsOf(production)).names();
  const changes = await planProductionSecrets(production, deployed, values);
  await approve?.(deployed.filter((name) => values.has(name)));
  await changeProduction(production, deployed, changes);
}

/** Makes the changes, and says so by name. */
export async function changeProduction(
  { api, deployment, project }: Production,
  deployed: readonly string[],
  changes: readonly DeployedChange[],
): Promise<void> {
  const stored = readStoredSecrets(project);
  const idle = changes.filter(([name, value]) => value === null && !deployed.includes(name));
  const needed = changes.filter((change) => !idle.includes(change));
  await changeDeployedSecrets(api, deployment.worker, needed, ([name, value]) => {
    const note = stored.has(name)
      ? ", but it is still set here, so the next push brings it back"
      : "";
    say(value === null ? `Removed ${name}${note}` : `Set ${name} in ${productionName()}`);
  });
  for (const [name] of idle) say(`There was no ${name} to remove`);
}

import { productionName } from "../../core/runtime/invocation.js";
import { allowPlaceholders } from "../../modules/secrets/placeholders.js";
import { readStoredSecrets } from "../../platforms/node/secrets/file.js";
import type { Production } from "../../platforms/remote/production.js";
import {
  changeDeployedSecrets,
  type DeployedChange,
  type DeployedSecrets,
  deployedSecrets,
} from "../../platforms/remote/worker/secrets.js";
import type { SecretChanges } from "../../tools/secrets/edit.js";
import { planProductionSecrets } from "../../tools/secrets/production.js";
import { say } from "../output.js";
import { loadDeclarations } from "./save.js";

export function secretsOf({ api, deployment }: Production): Promise<DeployedSecrets> {
  return deployedSecrets(api, deployment.worker);
}

/** Sets secrets on the running Worker, where push leaves them alone. `approve` gets those it replaces. */
export async function saveInProduction(
  production: Production,
  values: SecretChanges,
  approve?: (replaced: string[]) => Promise<void>,
): Promise<void> {
  allowPlaceholders();
  await loadDeclarations(production.project, "The values may not be checked against its schemas.");
  const deployed = await secretsOf(production);
  const changes = await planProductionSecrets(production, deployed, values);
  await approve?.(deployed.names().filter((name) => values.has(name)));
  await changeProduction(production, deployed, changes);
}

/** Makes the changes, and says by name what the next push will do to each. */
export async function changeProduction(
  { api, deployment, project }: Production,
  deployed: DeployedSecrets,
  changes: readonly DeployedChange[],
): Promise<void> {
  const stored = readStoredSecrets(project);
  for await (const change of changeDeployedSecrets(api, deployment.worker, deployed, changes)) {
    const { name, value } = change;
    const wasThere = deployed.names().includes(name) || deployed.owned.includes(name);
    if (value === null && !wasThere) say(`There was no ${name} to remove`);
    else say(describe(change, stored.has(name)));
  }
}

function describe({ name, value, isOwned }: DeployedChange, isSetHere: boolean): string {
  if (isOwned) return `Set ${name} in ${productionName()}, where push will leave it alone`;
  if (value === null) {
    return `Removed ${name}${isSetHere ? ", but it is still set here, so the next push brings it back" : ""}`;
  }
  return `Released ${name}: the next push ${isSetHere ? "from here" : "that has a value for it"} replaces it`;
}

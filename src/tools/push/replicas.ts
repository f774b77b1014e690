import { count } from "../../core/text/amounts.js";
import type { Replication } from "../../platforms/remote/api/shapes.js";
import { deploymentFile, resourceOf } from "../../platforms/remote/deployment.js";
import { saveDeployment } from "../../platforms/remote/deployment-file.js";
import type { Production } from "../../platforms/remote/production.js";
import type { Operator } from "./operator.js";

/**
 * Turns each database's read replicas on or off, as the config says. If it says nothing, those that
 * a push turned on go off, and those that were turned on by hand stay.
 */
export async function applyReplication(
  { project, deployment, bindings, api }: Production,
  replicated: readonly string[],
  { say }: Operator,
): Promise<void> {
  const setting = project.config.cloudflare?.readReplication;
  if (setting === undefined && !deployment.readReplication) return;
  const isWanted = setting === true;
  const record = (): void => {
    if (isWanted === (deployment.readReplication ?? false)) return;
    saveDeployment(project, { ...deployment, readReplication: isWanted || undefined });
    say(`Recorded the setting for read replicas in ${deploymentFile(project)}. Commit that file.`);
  };

  // The record covers the whole time in which any may be on, in case this is cut short.
  if (isWanted) record();
  const ids = bindings
    .ofKind("d1")
    .flatMap((binding) => resourceOf(deployment, binding)?.id ?? [])
    .filter((id) => replicated.includes(id) !== isWanted);
  const json: Replication = { read_replication: { mode: isWanted ? "auto" : "disabled" } };
  for (const id of ids) await api.call(`/d1/database/${id}`, { method: "PUT", json });
  if (ids.length > 0)
    say(`Turned read replicas ${isWanted ? "on" : "off"} for ${count(ids.length, "database")}.`);
  if (!isWanted) record();
}

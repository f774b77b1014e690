import { DEFAULT_NAMES, KIND_NOUNS } from "../../core/bindings/names.js";
import { entriesAt } from "../../core/config/wrangler.js";
import type { Account } from "../../platforms/remote/api/account.js";
import { refusalOf } from "../../platforms/remote/api/errors.js";
import {
  type Deployment,
  deploymentFile,
  type Resource,
  withQueue,
  withResource,
} from "../../platforms/remote/deployment.js";
import { assertOwn, isSameRecord, saveDeployment } from "../../platforms/remote/deployment-file.js";
import { AccountResources, SERVICES } from "../../platforms/remote/resources.js";
import { type AccountState, canDoWithout, inspectAccount, type NeededResource } from "./inspect.js";
import type { Operator } from "./operator.js";
import type { Plan } from "./plan.js";

export interface Resources {
  readonly deployment: Deployment;
  /** The ids of the databases that have read replicas. */
  readonly replicated: readonly string[];
}

/** Finds or creates what the app needs, and records each id as soon as it is known. */
export async function ensureResources(
  plan: Plan,
  { id: account, api }: Account,
  operator: Operator,
): Promise<Resources> {
  const { project, worker } = plan;
  const resources = new AccountResources(api);
  const { environment } = project;
  let deployment: Deployment = { ...plan.deployment, environment, account, worker };
  const record = (
    { binding, feature = "" }: NeededResource,
    resource: Resource | undefined,
  ): void => {
    const kept = resource && { name: resource.name, id: resource.id };
    deployment = binding
      ? withResource(deployment, binding, kept)
      : withQueue(deployment, feature, kept);
  };

  // Everything is looked up first, so that a refusal leaves the account as it was.
  const state = await inspectAccount(plan, api, resources);
  const { needs } = state;
  for (const need of needs) record(need, need.found ?? { name: need.name });
  assertOwn(project, deployment);
  await askFirst(plan, state, operator);

  const missing = needs.filter(({ found }) => !found);
  for (const need of missing) record(need, undefined);
  for (const need of missing) {
    // Recorded first, so that the next push recognises it if the reply is lost.
    record(need, { name: need.name });
    saveDeployment(project, deployment);
    try {
      record(
        need,
        await resources.create(need.kind, need.name, project.config.cloudflare?.location),
      );
    } catch (error) {
      if (refusalOf(error)?.isTemporary === false) record(need, undefined);
      if (canDoWithout(plan, need.feature ?? "", error)) continue;
      throw error;
    } finally {
      saveDeployment(project, deployment);
    }
    operator.say(`Created ${describe(need)}.`);
  }
  // Left alone when nothing changed, so that a formatter's version of the file stays.
  if (!isSameRecord(deployment, plan.deployment)) {
    saveDeployment(project, deployment);
    operator.say(`Recorded the ids in ${deploymentFile(project)}. Commit that file.`);
  }
  for (const { feature, withoutIt } of plan.queues) {
    if (!deployment.queues?.[feature]?.id)
      operator.say(`This account or token has no Queues. ${withoutIt}`);
  }
  await ensureOwnQueues(plan, resources, operator);
  const replicated = needs.flatMap(({ found }) => (found?.isReplicated ? found.id : []));
  return { deployment, replicated };
}

async function askFirst(plan: Plan, state: AccountState, operator: Operator): Promise<void> {
  const { needs, unbound, workerNeedsAdoption } = state;
  const toAdopt = needs.filter(({ needsAdoption }) => needsAdoption).map(describe);
  if (workerNeedsAdoption) toAdopt.unshift(`the Worker ${plan.worker}`);
  if (toAdopt.length > 0) await operator.confirmAdoption(toAdopt);

  for (const { name, kind, id } of unbound) {
    const noun = KIND_NOUNS[kind];
    const leaving = `The Worker's ${name} is the ${noun} ${id}, which this push keeps, and no longer binds under that name.`;
    const isReused = needs.some(({ binding }) => binding?.name === name);
    const fresh = needs.find(({ binding, found }) => binding?.kind === kind && !found)?.binding;
    const file = deploymentFile(plan.project);
    if (isReused) {
      await operator.confirmChange(`${leaving} By ${file}, ${name} would stand for other data.`);
    } else if (fresh) {
      await operator.confirmChange(
        `${leaving} ${fresh.name} would be a new, empty ${noun}. To keep the data instead, list ${name} under \`bindings\`, or rename its entry in ${file} to match the config.`,
      );
    } else operator.say(leaving);
  }
}

/** Those that `cloudflare.wrangler` has this Worker consume. It names them, so none is recorded. */
async function ensureOwnQueues(
  { project }: Plan,
  resources: AccountResources,
  { say }: Operator,
): Promise<void> {
  const names = entriesAt(project.config.cloudflare?.wrangler, "queues", "consumers")
    .flatMap(({ queue, dead_letter_queue }) => [queue, dead_letter_queue])
    .filter((name) => typeof name === "string");
  for (const name of new Set(names)) {
    if (await resources.byName("queue", name)) continue;
    await resources.create("queue", name);
    say(`Created the queue ${name}.`);
  }
}

function describe({ kind, name, found, binding }: NeededResource): string {
  const purpose =
    binding && binding.name !== DEFAULT_NAMES[binding.kind] ? ` for ${binding.name}` : "";
  return `the ${SERVICES[kind].label} ${found?.name ?? name}${purpose}`;
}

import { entriesAt } from "../../core/config/wrangler.js";
import type { WorkerInfo } from "../../platforms/remote/api/setup-shapes.js";
import type { Production } from "../../platforms/remote/production.js";

/** The Durable Objects that wrangler's own `migrations` would delete with this upload. */
export async function droppedClasses({ project, deployment, api }: Production): Promise<string[]> {
  const steps = entriesAt(project.config.cloudflare?.wrangler, "migrations");
  if (!steps.some((step) => step.deleted_classes)) return [];
  // This listing has no pages, and is where wrangler looks too.
  const workers = await api.call<WorkerInfo[]>("/workers/scripts");
  const applied = workers.find(({ id }) => id === deployment.worker)?.migration_tag;
  if (!applied) return [];
  // With a tag that it does not find, wrangler applies them all.
  return steps
    .slice(steps.findIndex(({ tag }) => tag === applied) + 1)
    .flatMap(({ deleted_classes }) => deleted_classes ?? [])
    .map((name) => `every Durable Object of the class ${name}`);
}

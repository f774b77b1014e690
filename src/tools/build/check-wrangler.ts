// Mistakes in `cloudflare.wrangler` that wrangler passes over, or that show only on Cloudflare.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { entriesAt, type WranglerSettings } from "../../core/config/wrangler.js";
import { codeOf, FlingError } from "../../core/errors.js";
import type { Project } from "../../core/project/project.js";
import { findWrangler } from "../../platforms/remote/wrangler.js";
import { boundClasses } from "../../server/entry/classes.js";
import { entry } from "../../server/entry/entry.js";

/** Checks the settings against the loaded app. */
export function checkWranglerSettings(project: Project): void {
  const settings = project.config.cloudflare?.wrangler ?? {};
  checkSpelling(project, Object.keys(settings));
  checkClasses(settings);
  const [consumer] = entriesAt(settings, "queues", "consumers");
  if (consumer && !entry.exported?.queue) {
    throw invalid(
      `has a consumer for the queue ${consumer.queue}, and the entry exports no queue handler.`,
      "Export one: `export default { fetch: app.fetch, queue(batch, env) {} }`.",
    );
  }
}

/** It asks the project's own wrangler, so that a newer one's settings pass. */
function checkSpelling(project: Project, names: readonly string[]): void {
  const known = names.length > 0 ? settingsOfWrangler(project) : undefined;
  const unknown = known && names.find((name) => !(name in known) && name !== "$schema");
  if (!unknown) return;
  throw invalid(
    `has ${unknown}, which the project's wrangler does not know and would leave out.`,
    "Check its spelling, or upgrade wrangler.",
  );
}

function settingsOfWrangler(project: Project): object | undefined {
  try {
    const file = join(findWrangler(project), "../../config-schema.json");
    if (!existsSync(file)) return undefined;
    return JSON.parse(readFileSync(file, "utf8")).definitions?.RawConfig?.properties;
  } catch (error) {
    if (codeOf(error) === "WRANGLER_MISSING") return undefined;
    throw error;
  }
}

function checkClasses(settings: WranglerSettings): void {
  const durable = boundClasses(settings, "durable_objects", "bindings");
  const absent = [...durable, ...boundClasses(settings, "workflows")].find(
    (name) => !entry.classes?.has(name),
  );
  if (absent) {
    throw invalid(
      `binds the class ${absent}, and the entry exports no such Durable Object or Workflow.`,
      `Export it from the entry, as in \`export { ${absent} } from "./…"\`.`,
    );
  }
  // A newer wrangler can declare them under `exports` instead.
  const created = settings.exports ? durable : createdClasses(settings);
  const uncreated = durable.find((name) => !created.includes(name));
  if (!uncreated) return;
  throw invalid(
    `binds the Durable Object ${uncreated}, which none of its \`migrations\` creates. Cloudflare would refuse it.`,
    `Add one with a new tag, as in \`migrations: [{ tag: "v1", new_sqlite_classes: ["${uncreated}"] }]\`.`,
  );
}

function createdClasses(settings: WranglerSettings): unknown[] {
  return entriesAt(settings, "migrations").flatMap((step) => [
    ...[step.new_classes, step.new_sqlite_classes].flat(),
    ...["renamed_classes", "transferred_classes"].flatMap((list) =>
      entriesAt(step, list).map(({ to }) => to),
    ),
  ]);
}

function invalid(problem: string, next: string): FlingError {
  return new FlingError("CONFIG_INVALID", `cloudflare.wrangler ${problem}`, { next });
}

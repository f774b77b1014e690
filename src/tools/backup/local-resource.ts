import type { Binding } from "../../core/bindings/names.js";
import { projectOf } from "../../core/project/binding-folders.js";
import type { Project } from "../../core/project/project.js";
import { NodePlatform } from "../../platforms/node/platform.js";

/** Like `named`, but the config need not list the resource. Close it unless it is the first. */
export function openLocalResource(app: NodePlatform, binding: Binding): NodePlatform {
  if (binding.isFirst) return app;
  const { durable } = app.options;
  return new NodePlatform(projectOf(app.project, binding), { durable, secrets: app.secrets });
}

export async function withLocalResource<T>(
  app: NodePlatform,
  binding: Binding,
  use: (resource: NodePlatform) => Promise<T>,
): Promise<T> {
  const resource = openLocalResource(app, binding);
  try {
    return await use(resource);
  } finally {
    if (resource !== app) resource.close();
  }
}

export function isOnS3(app: Project, binding: Binding): boolean {
  return binding.kind === "r2" && projectOf(app, binding).config.storage !== undefined;
}

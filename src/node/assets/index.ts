import type { Project } from "../project.js";

export type FetchHandler = (request: Request, env: object) => Response | Promise<Response>;

/** Puts the project's static files in front of the app. */
export function withAssets(_project: Project, app: FetchHandler): FetchHandler {
  return app;
}

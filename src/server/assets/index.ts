import { codeOf } from "../../core/errors.js";
import type { Project } from "../../core/project/project.js";
import { staticFiles } from "../../modules/http/assets.js";
import { needsSinglePage } from "../../modules/http/single-page.js";
import { afterAnswer, type FetchHandler } from "../fetch-handler.js";
import { findAsset, listAssets } from "./files.js";
import { type AssetRoute, type FindFile, routeAsset } from "./route.js";
import { sendFile } from "./send.js";
import { assetSettings } from "./settings.js";

const PATH_AND_QUERY = /^[^/]+\/\/[^/]+([^?#]*)(\?[^#]+)?/;

/**
 * Puts the project's static files in front of the app. Under `start` they are listed once, as for
 * a deployment. Under `dev` each request looks at the disk, so a new file shows at once.
 */
export function withAssets(
  project: Project,
  app: FetchHandler,
  mode: "dev" | "start",
): FetchHandler {
  const find = bindAssets(project, mode);
  const { spa, appFirst } = assetSettings(project);
  if (!find || appFirst) return app;
  return withFiles(spa ? withSinglePage(app, find) : app, find);
}

/** Points `env.ASSETS` at the project's static files. Gives the way to find one, if it has any. */
export function bindAssets(project: Project, mode: "dev" | "start"): FindFile | undefined {
  const find = finderFor(project, mode);
  const answer = find && withFiles(() => new Response(null, { status: 404 }), find);
  staticFiles.answer = answer && ((request) => answer(request, {}));
  staticFiles.isSinglePage = assetSettings(project).spa;
  return find;
}

function withFiles(behindFiles: FetchHandler, find: FindFile): FetchHandler {
  return (request, env) => {
    const [, pathname = "/", query = ""] = PATH_AND_QUERY.exec(request.url) ?? [];
    const route = routeAsset(pathname, find);
    if (!route) return behindFiles(request, env);
    if (request.method !== "GET" && request.method !== "HEAD") {
      return new Response(null, { status: 405 });
    }
    if (route.address !== pathname) {
      return new Response(null, { status: 307, headers: { location: route.address + query } });
    }
    return sendOr(request, route, () => behindFiles(request, env));
  };
}

function finderFor(project: Project, mode: "dev" | "start"): FindFile | undefined {
  if (mode === "dev") return (path) => findAsset(project, path);
  const files = listAssets(project);
  return files.size > 0 ? (path) => files.get(path) : undefined;
}

function withSinglePage(app: FetchHandler, find: FindFile): FetchHandler {
  const fallBack = (request: Request, response: Response): Response | Promise<Response> => {
    const page = needsSinglePage(request, response) && routeAsset("/", find);
    return page ? sendOr(request, page, () => response) : response;
  };
  return afterAnswer(app, fallBack);
}

/** A listed file may have been deleted since. */
function sendOr(
  request: Request,
  route: AssetRoute,
  otherwise: () => Response | Promise<Response>,
): Promise<Response> {
  return sendFile(request, route).catch((error: unknown) =>
    codeOf(error) === "ENOENT" ? otherwise() : Promise.reject(error),
  );
}

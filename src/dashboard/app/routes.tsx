import { inspectRoutes } from "hono/dev";
import { servedRoutes } from "../../modules/http/exported.js";
import type { PageContext } from "../context.js";
import { Page } from "../ui/page.js";
import { Badge, Card, Empty, Live, Table, type Tone } from "../ui/parts.js";

const TONES: Record<string, Tone> = {
  GET: "info",
  POST: "good",
  PUT: "warn",
  PATCH: "warn",
  DELETE: "bad",
};

interface Route {
  readonly method: string;
  readonly path: string;
  middleware: number;
  hasHandler: boolean;
}

export function routesPage(c: PageContext) {
  const routes = listRoutes();
  return c.render(
    <Page title="Routes" lead="In the order that they are tried.">
      <Live>
        <Card>
          {routes.length > 0 ? (
            <Table label="Routes" columns={["Method", "Path", ["Middleware", "number optional"]]}>
              {routes.map((route) => (
                <RouteRow {...route} />
              ))}
            </Table>
          ) : (
            <Empty icon="route" title="No routes yet" code='app.get("/", (c) => c.text("Hello"));'>
              Add one to the app's entry. It shows here when you save.
            </Empty>
          )}
        </Card>
      </Live>
    </Page>,
  );
}

/** Hono lists each function of a route apart. Here those of one route make one entry. */
export function listRoutes(): Route[] {
  const routes: Route[] = [];
  for (const { method, path, isMiddleware } of inspectRoutes(servedRoutes())) {
    let route = routes.at(-1);
    if (!route || route.hasHandler || route.method !== method || route.path !== path) {
      route = { method, path, middleware: 0, hasHandler: false };
      routes.push(route);
    }
    if (isMiddleware) route.middleware++;
    else route.hasHandler = true;
  }
  return routes;
}

function RouteRow({ method, path, middleware, hasHandler }: Route) {
  const canOpen = method === "GET" && !/[:*]|^\/[/\\]/.test(path);
  return (
    <tr>
      <td>
        <Badge tone={TONES[method]}>{method === "ALL" && !hasHandler ? "USE" : method}</Badge>
      </td>
      <td class="wide mono">
        {canOpen ? (
          <a href={path} target="_blank" rel="noopener">
            {path}
          </a>
        ) : (
          path
        )}
      </td>
      <td class="number optional muted">{middleware || "–"}</td>
    </tr>
  );
}

// What the pages do while the app is broken.
import type { MiddlewareHandler } from "hono";
import type { PageContext, PageEnv } from "./context.js";
import { link } from "./links.js";
import { Page } from "./ui/page.js";

/** For a page that shows what the app's code registers, and so would be empty or wrong. */
export const needsApp: MiddlewareHandler<PageEnv> = async (c, next) => {
  if (!c.env.dashboard.outage) return next();
  c.status(503);
  return c.render(
    <Page title="Waiting for the app">
      <div id="waiting" class="notice plain" role="status">
        This page opens as soon as the app runs. Its data is in <a href={link("/tables")}>Tables</a>{" "}
        and the <a href={link("/sql")}>SQL console</a> meanwhile.
      </div>
    </Page>,
  );
};

export function restartApp(c: PageContext): Response {
  c.env.dashboard.outage?.restart();
  return c.body(null, 204);
}

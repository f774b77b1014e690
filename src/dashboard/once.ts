// A browser sends a form again when its answer is reloaded, and by itself when a connection breaks.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { FlingError } from "../core/errors.js";
import { ensureStateFolder } from "../core/project/state-folder.js";
import type { PageContext } from "./context.js";

const REMEMBERED_FORMS = 200;

/**
 * Throws if this very posting of a form has arrived before. The page's script gives each one an id.
 * The ids are kept in a file, since the repeat may reach the process that replaced a killed one.
 */
export async function refuseRepeat(c: PageContext): Promise<void> {
  const { "fling-once": id } = await c.req.parseBody();
  if (typeof id !== "string") return;
  const { project } = c.env.dashboard.platform;
  const path = join(project.stateDir, "fling-sent-forms");
  const seen = existsSync(path) ? readFileSync(path, "utf8").split("\n") : [];
  if (seen.includes(id)) {
    throw new FlingError("USAGE", "The browser had sent this already, so it was not run again.", {
      next: "To do it a second time, use its button.",
    });
  }
  ensureStateFolder(project);
  writeFileSync(path, [...seen, id].slice(-REMEMBERED_FORMS).join("\n"));
}

import { readFileSync } from "node:fs";
import { relative } from "node:path";
import { migrationFolders } from "../../core/config/migrations.js";
import { FlingError } from "../../core/errors.js";
import { findEntry, type Project } from "../../core/project/project.js";
import { shared } from "../../core/runtime/shared.js";
import { type Exported, serveExport } from "../../modules/http/exported.js";
import { scheduleHandler } from "../../modules/http/scheduled.js";
import { migrate } from "../../modules/migrate/migrate.js";
import { consumeQueues } from "../../modules/tasks/queues.js";
import { checkSchedule, handlersIn, takesRequests } from "./checks.js";
import { classesIn } from "./classes.js";

const DEFAULT_EXPORT =
  /(^|[;})]|\*\/)\s*(export\s*(default\b|=|\{[^}]*\bdefault\s*[,}])|(module\.exports|exports\.default)\s*=)/m;
const EXPORTS_APP = /^\s*export\s*(default\s+app|\{\s*app\s+as\s+default\s*\})\s*;?\s*(\/\/.*)?$/m;
const IMPORTS_APP = /import\s*\{[^}]*\bapp\s*[,}][^;]*?from\s*["']flingk?it["']/;

interface Entry {
  /** The handlers of its default export. */
  exported?: Exported;
  /** The kind of each class that it exports for Cloudflare to construct. */
  classes?: Map<string, string>;
}

/** What the entry exports, once it is known. */
export const entry: Entry = shared("entry", () => ({}));

/** Serves what an entry exports, or refuses it. */
export function loadExports(project: Project, module: { default?: unknown }): void {
  // Compiled to CommonJS, a module's exports are one level down.
  const exports = Object(module.default).__esModule ? Object(module.default) : module;
  entry.classes = classesIn(exports, project.config.cloudflare?.wrangler);
  registerMigrations(project);
  loadDefaultExport(project, exports.default);
}

/**
 * For a caller that did not import the entry itself, and so must be handed its export. Importing it
 * here could load the app a second time, or wait for the very code that is calling.
 */
export function loadGivenExport(project: Project, given: object | undefined, caller: string): void {
  registerMigrations(project);
  if (given) loadDefaultExport(project, given);
  const file = findEntry(project);
  if (entry.exported || !file) return;
  const text = readFileSync(file, "utf8");
  if (!DEFAULT_EXPORT.test(text) || (EXPORTS_APP.test(text) && IMPORTS_APP.test(text))) return;
  throw new FlingError(
    "EXPORT_NOT_GIVEN",
    `${relative(project.root, file)} has a default export, which ${caller}() cannot see. Requests would skip any check that it makes.`,
    { next: `Import it, and pass it: ${caller}({ app: theExport }).` },
  );
}

function registerMigrations({ config }: Project): void {
  for (const [db, path] of migrationFolders(config)) migrate(path, { db });
}

function loadDefaultExport({ config: { crons = [], cloudflare } }: Project, value: unknown): void {
  const exported = handlersIn(value);
  checkSchedule(exported, crons);
  serveExport(takesRequests(exported) ? exported : undefined);
  scheduleHandler(exported, crons);
  consumeQueues(exported, cloudflare?.wrangler);
  entry.exported = exported;
}

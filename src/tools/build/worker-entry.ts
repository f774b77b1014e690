import { join, sep } from "node:path";
import type { Plugin } from "esbuild";
import { migrationFolders } from "../../core/config/migrations.js";
import { PACKAGE_ROOT } from "../../core/project/paths.js";
import { type Project, requireEntry } from "../../core/project/project.js";
import { codeToShare } from "../../core/runtime/shared.js";
import { served } from "../../modules/http/dispatch.js";
import { declaredSchemas } from "../../modules/orm/declared.js";
import { drizzleVersion, isOrmSupported } from "../../platforms/node/drizzle-version.js";
import type { Embedded } from "../../platforms/workers/host.js";
import { assetSettings } from "../../server/assets/settings.js";
import { entry } from "../../server/entry/entry.js";

const WORKERS = join(PACKAGE_ROOT, "dist/platforms/workers");

/** The Worker's main module. It calls only what the loaded app needs, and the rest is left out. */
export function workerEntry(project: Project): string {
  const ours = (file: string): string => JSON.stringify(join(WORKERS, file));
  const { scheduled, queue, email } = entry.exported ?? {};
  const hasHandlers = served.fetch || scheduled || queue || email;
  let worker = hasHandlers ? "createWorker(exported)" : "createWorker()";
  const { spa, appFirst } = assetSettings(project);
  if (spa && !appFirst) worker = `asSinglePage(${worker})`;
  const classes = [...(entry.classes?.keys() ?? [])].map((name) => JSON.stringify(name));
  const hasOrm = declaredSchemas.length > 0;
  const app = JSON.stringify(requireEntry(project));
  return [
    `import ${ours("main.js")};`,
    `import { asSinglePage, createWorker } from ${ours("worker.js")};`,
    `import { maskTimers, withMaskedHandlers } from ${ours("logs.js")};`,
    `import { withAppEnv } from ${ours("classes.js")};`,
    `import { scheduleHandler } from ${ours("../../modules/http/scheduled.js")};`,
    `import { serveExport } from ${ours("../../modules/http/exported.js")};`,
    `import { staticFiles } from ${ours("../../modules/http/assets.js")};`,
    `import { migrate } from ${ours("../../modules/migrate/migrate.js")};`,
    `import { warmUpRouter } from ${ours("../../modules/http/exported.js")};`,
    hasOrm ? `import { warmUpOrm } from ${ours("../../modules/orm/warm-up.js")};` : "",
    `import ${hasHandlers ? "exported from " : ""}${app};`,
    ...migrationFolders(project.config).map(
      ([db, path]) => `migrate(${JSON.stringify(path)}, ${JSON.stringify({ db })});`,
    ),
    ...classes.flatMap((name, at) => [
      `import { ${name} as Theirs${at} } from ${app};`,
      `const Ours${at} = withAppEnv(Theirs${at});`,
      `export { Ours${at} as ${name} };`,
    ]),
    "maskTimers();",
    spa ? "staticFiles.isSinglePage = true;" : "",
    served.fetch ? "serveExport(exported);" : "",
    scheduled ? `scheduleHandler(exported, ${JSON.stringify(project.config.crons ?? [])});` : "",
    // Cloudflare gives a Worker a second of CPU time to start, and a request as little as 10 ms.
    "warmUpRouter();",
    hasOrm ? "warmUpOrm();" : "",
    `export default withMaskedHandlers(${worker});`,
  ].join("\n");
}

/** The Worker's first line. It runs before the app's modules, which may use bindings as they load. */
export function embedding(embedded: Embedded): string {
  return codeToShare("embedded", JSON.stringify(embedded));
}

/**
 * Gives the app our own "cloudflare:workers", which is the real one with another `env`. A package
 * gets the real one, since it may count on the very bindings that workerd makes.
 */
export const workersBuiltin: Plugin = {
  name: "workers-builtin",
  setup(build) {
    build.onResolve({ filter: /^cloudflare:workers$/ }, ({ resolveDir }) =>
      resolveDir === WORKERS || resolveDir.split(sep).includes("node_modules")
        ? null
        : { path: join(WORKERS, "builtin.js") },
    );
  },
};

/** Leaves the ORM out where Node does, since its imports of Drizzle would fail the build. */
export const optionalOrm: Plugin = {
  name: "optional-orm",
  setup(build) {
    if (isOrmSupported) return;
    build.onLoad({ filter: /dist.modules.orm.index\.js$/ }, () => ({
      contents: `import { unsupportedOrm } from "./unsupported.js";
        const orm = () => unsupportedOrm(${JSON.stringify(drizzleVersion)});
        export const createOrm = () => orm().createOrm();
        export const fullText = () => orm().fullText();`,
    }));
  },
};

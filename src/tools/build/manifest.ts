import { existsSync, readFileSync } from "node:fs";
import { join, sep } from "node:path";
import { type Loader, transformSync } from "esbuild";
import { PACKAGE_ROOT } from "../../core/project/paths.js";
import type { Project } from "../../core/project/project.js";
import { boundAssetsName } from "../../core/project/static-files.js";
import { currentHost } from "../../core/runtime/host.js";
import { log } from "../../core/runtime/log.js";
import {
  listMigrations,
  migratedDatabases,
  migrationPaths,
} from "../../modules/migrate/registry.js";
import { skipNotices } from "../../modules/migrate/status.js";
import type { Embedded } from "../../platforms/workers/host.js";

/** The optional bindings that an app needs. */
export interface Usage {
  readonly bucket: boolean;
  readonly kv: boolean;
}

/** What the loaded app registered that a Worker must carry with it. */
export function readEmbedded(project: Project): Embedded {
  const { config } = project;
  // Listing them refuses duplicate names now, rather than in production.
  const notices = migratedDatabases().flatMap((db) => skipNotices(listMigrations(db)));
  for (const notice of new Set(notices)) log.warn(notice);
  return {
    migrations: migrationPaths().map((path) => [path, currentHost().readMigrations(path)]),
    url: config.url,
    bindings: config.bindings,
    assetsName: boundAssetsName(project),
    readReplication: config.cloudflare?.readReplication,
    slowQueryMs: config.slowQueryMs,
    varNames: Object.keys(config.vars ?? {}),
  };
}

/** A binding is in use if our module for it survived bundling, other code reads it, or it is listed. */
export function detectUsage({ config }: Project, sources: readonly string[]): Usage {
  const ourCode = join(PACKAGE_ROOT, "dist") + sep;
  const theirCode = sources
    .filter((file) => !file.startsWith(ourCode) && /\.[cm]?[jt]sx?$/.test(file) && existsSync(file))
    .map((file) => ({ file, text: readFileSync(file, "utf8") }))
    .filter(({ text }) => /\b(BUCKET|KV)\b/.test(text))
    .map(withoutCommentsOrTypes);
  const uses = (folder: string, name: string): boolean => {
    // As in env.KV, { KV } = env, or env["KV"].
    const read = new RegExp(`\\.${name}\\b|[{,]${name}[,}:=]|(["'\`])${name}\\1`);
    return (
      sources.some((file) => file.startsWith(join(ourCode, "modules", folder) + sep)) ||
      theirCode.some((code) => read.test(code))
    );
  };
  const { r2, kv } = config.bindings ?? {};
  return {
    bucket: r2 ? r2.length > 0 : uses("storage", "BUCKET"),
    kv: kv ? kv.length > 0 : uses("kv", "KV"),
  };
}

function withoutCommentsOrTypes({ file, text }: { file: string; text: string }): string {
  const loader = /[jt]sx?$/.exec(file)?.[0] as Loader;
  return transformSync(text, { loader, minifyWhitespace: true, legalComments: "none" }).code;
}

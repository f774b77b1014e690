// A process of its own, since drizzle-kit is slow to load: warns if the schema is ahead of the migrations.
import { existsSync, readdirSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { join, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { readJson } from "../../platforms/node/migrations/drizzle-notes.js";

interface DrizzleConfig {
  schema?: string | string[];
  out?: string;
  casing?: string;
}

interface Snapshot {
  tables?: Record<string, unknown>;
  views?: Record<string, unknown>;
}

const root = process.cwd();
const load = createRequire(join(root, "package.json"));

async function findUngenerated(): Promise<string[]> {
  (await import("tsx/cjs/api")).register();
  const {
    schema = [],
    out = "drizzle",
    casing,
  } = load("./drizzle.config.ts").default as DrizzleConfig;
  const sources = [schema].flat().flatMap(sourceFiles);
  const meta = resolve(root, out, "meta");
  const latest = readdirSync(meta)
    .filter((file) => file.endsWith("_snapshot.json"))
    .sort()
    .at(-1);
  if (sources.length === 0 || !latest) return [];

  // Keyed by position, since two files may export different tables under one name.
  const exported = sources.flatMap((file) => Object.values(load(file) as object));
  const generated = await load("drizzle-kit/api").generateSQLiteDrizzleJson(
    { ...[...new Set(exported)] },
    undefined,
    casing,
  );
  const [now, then] = [JSON.parse(JSON.stringify(generated)), readJson(join(meta, latest))].map(
    ({ tables, views }: Snapshot) => ({ ...tables, ...views }),
  );
  return Object.keys({ ...now, ...then }).filter(
    (name) => !isDeepStrictEqual(now?.[name], then?.[name]),
  );
}

/** The files at a path. A glob is only followed in its usual form, `folder/*` or the like. */
function sourceFiles(pattern: string): string[] {
  const path = resolve(root, pattern.replace(/\/(\*\*\/)?\*(\.ts)?$/, ""));
  if (!statSync(path).isDirectory()) return [path];
  const files = readdirSync(path, { recursive: pattern.includes("**") }) as string[];
  return files.filter((file) => /\.[cm]?[jt]s$/.test(file)).map((file) => join(path, file));
}

// It is only advice: a schema that does not load is reported by the app.
const changed = existsSync(join(root, "drizzle.config.ts"))
  ? await findUngenerated().catch(() => [])
  : [];
if (changed.length > 0) {
  console.error(
    `The schema has changes that no migration makes: ${changed.join(", ")}.\nRun \`npx drizzle-kit generate\`.`,
  );
}
process.exit();

// Reads the schema that drizzle-kit's config names. It is a process of its own, since a config may
// change the environment or exit, and drizzle-kit is slow to load.
import { readdirSync } from "node:fs";
import { createRequire } from "node:module";
import { join, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { register } from "tsx/cjs/api";
import { readJson } from "../../platforms/node/migrations/drizzle-notes.js";
import type { Comparison } from "./drizzle-config.js";
import type { SchemaOutline } from "./faults.js";
import { schemaFiles } from "./schema-files.js";

interface DrizzleConfig {
  schema?: string | string[];
  out?: string;
  casing?: string;
  driver?: string;
}

interface Snapshot {
  tables?: Record<string, unknown>;
  views?: Record<string, unknown>;
}

const root = process.cwd();
const load = createRequire(join(root, "package.json"));

function report(message: SchemaOutline | Comparison): Promise<unknown> {
  return new Promise((sent) => process.send?.(message, sent));
}

async function findUngenerated(
  exported: unknown[],
  { out = "drizzle", casing }: DrizzleConfig,
): Promise<string[]> {
  const meta = resolve(root, out, "meta");
  const latest = readdirSync(meta)
    .filter((file) => file.endsWith("_snapshot.json"))
    .sort()
    .at(-1);
  if (exported.length === 0 || !latest) return [];

  // Keyed by position, since two files may export different tables under one name.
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

async function main([configFile = "", task]: string[]): Promise<void> {
  // An old Drizzle lacks what this imports, and its schema then goes unchecked.
  const { outlineSchema } = await import("../../modules/orm/drizzle/outline.js");
  register();
  const loaded = load(configFile);
  const config: DrizzleConfig = loaded.default ?? loaded;
  const { schema = [], casing, driver } = config;
  const sources = [schema].flat().flatMap((pattern) => schemaFiles(root, pattern));
  const exported = sources.flatMap((file) => Object.values(load(file) as object));
  if (task === "compare") {
    const files = Object.keys(load.cache).filter((file) => !file.includes("node_modules"));
    await report({ files, ungenerated: await findUngenerated(exported, config).catch(() => []) });
    return;
  }
  // These drivers' databases are in a Durable Object or on a phone.
  const isForDb = driver !== "durable-sqlite" && driver !== "expo";
  const tables = outlineSchema(exported, casing);
  await report({ source: "drizzle.config", casing, isForDb, tables });
}

process.on("disconnect", () => process.exit());
// A schema that does not load is reported by the app, and a config by drizzle-kit.
await main(process.argv.slice(2)).catch(() => {});
process.exit();

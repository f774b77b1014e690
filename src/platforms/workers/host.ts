import { env } from "cloudflare:workers";
import { FlingError } from "../../core/errors.js";
import type { Platform } from "../../core/platform.js";
import type { Host, MigrationFile } from "../../core/runtime/host.js";
import { db } from "../../modules/db/db.js";
import { assets } from "../../modules/http/assets.js";
import { RELEASE_BINDING } from "../../modules/tickets/ticket.js";

/** What a Worker cannot read from a disk, as the build found it. */
export interface Embedded {
  /** The files at each path given to `migrate`. */
  migrations: [path: string, files: MigrationFile[]][];
  url?: string;
}

export const embedded: Embedded = { migrations: [] };

function binding<Name extends "DB" | "BUCKET" | "KV">(name: Name): Platform[Name] {
  if (env[name]) return env[name] as Platform[Name];
  throw new FlingError("BINDING_MISSING", `This Worker has no ${name} binding.`, {
    next: "Deploy with `fling push`, or with the wrangler.json that `fling build` writes.",
  });
}

const platform: Platform = {
  get DB() {
    return binding("DB");
  },
  get BUCKET() {
    return binding("BUCKET");
  },
  get KV() {
    return binding("KV");
  },
  secrets: {
    get: (name) => (typeof env[name] === "string" ? env[name] : undefined),
    names: () => Object.keys(env).filter((name) => typeof env[name] === "string"),
  },
  target: "cloudflare",
  get url() {
    return embedded.url;
  },
};

/** A Worker's `env` as the app sees it. */
export function appBindings(given: object): object {
  const { [RELEASE_BINDING]: _release, ...bindings } = given as Record<string, unknown>;
  return { ...bindings, DB: db, ASSETS: assets };
}

export const workersHost: Host = {
  platform: () => platform,
  // Without the secrets, which are read afresh each time.
  otherBindings: () =>
    appBindings(
      Object.fromEntries(Object.entries(env).filter(([, value]) => typeof value !== "string")),
    ),
  readMigrations(path) {
    const files = embedded.migrations.find(([each]) => each === path)?.[1];
    if (files) return files;
    throw new FlingError("MIGRATIONS_NOT_FOUND", `The build did not embed migrate("${path}").`, {
      next: "Call migrate() at the top level of a module, then run `fling build` again.",
    });
  },
};

import * as z from "zod/v4";
import type { BindingNames } from "../bindings/names.js";
import type { Target } from "../platform.js";
import { check } from "../runtime/check.js";
import { type AssetsConfig, assetsSchema } from "./assets.js";
import { bindingsSchema, type Vars, varsSchema } from "./bindings.js";
import { type CloudflareConfig, cloudflareSchema } from "./cloudflare.js";
import { checkEnvNames, checkKindsInUse } from "./env-names.js";
import { type Environments, environmentsSchema, urlSchema } from "./environments.js";
import { type MigrationsConfig, migrationsSchema } from "./migrations.js";
import {
  type BackupConfig,
  backupSchema,
  type StorageConfig,
  storageSchema,
  type TrustProxy,
  trustProxySchema,
} from "./self-hosting.js";

/**
 * The settings in `fling.config.ts`. The file and each setting are optional.
 * @example export default { name: "notes", assets: "dist" } satisfies Config;
 */
export interface Config {
  /** Names the Worker and its resources. Default: the name in package.json. */
  name?: string;
  /** The app's entry file. Default: `src/worker/index.ts`, else `src/index.ts`. */
  entry?: string;
  /**
   * With `"cloudflare"`, the default, Node refuses what D1 would refuse. `"node"` lifts D1's limits
   * and gives interactive transactions, and the app can then only be self-hosted.
   */
  target?: Target;
  /** The app's public address, for links made outside a request or behind a proxy. */
  url?: string;
  /** Your own names for the database, the bucket and the KV namespace, or several of each. */
  bindings?: BindingNames;
  /** Folders of migrations, for an app whose code does not call `migrate`. */
  migrations?: MigrationsConfig;
  /** Settings on `c.env`, as JSON values. They are not secret. */
  vars?: Vars;
  /** The proxies in front of `fling start` whose `X-Forwarded-*` headers it believes. */
  trustProxy?: TrustProxy;
  /** Whether `fling start` logs a line for each request. Default: false. */
  accessLog?: boolean;
  /** A query that takes this many milliseconds is logged, without its values. Default: 1,000. */
  slowQueryMs?: number;
  /** When an exported `scheduled` handler runs, as in wrangler's `triggers.crons`. 1 is Sunday. */
  crons?: string[];
  /** Static files. Default: the folder `public`, if there is one. */
  assets?: AssetsConfig;
  /** Where a self-hosted app keeps its objects. Default: the disk. */
  storage?: StorageConfig;
  /** Backups that `fling start` makes on a schedule. Default: none. */
  backup?: BackupConfig;
  /** Settings for `fling push`. */
  cloudflare?: CloudflareConfig;
  /** Further deployments, such as `staging`, by the name that `--env` takes. */
  environments?: Environments;
}

const fields = z.strictObject({
  name: z
    .string()
    .regex(
      /^[a-z0-9]([a-z0-9-]{0,52}[a-z0-9])?$/,
      "Use up to 54 lower-case letters, digits and inner dashes",
    )
    .optional(),
  entry: z.string().min(1).optional(),
  target: z.enum(["cloudflare", "node"]).optional(),
  url: urlSchema.optional(),
  bindings: bindingsSchema.optional(),
  migrations: migrationsSchema.optional(),
  vars: varsSchema.optional(),
  trustProxy: trustProxySchema.optional(),
  accessLog: z.boolean().optional(),
  slowQueryMs: z.number().min(0).optional(),
  crons: z.array(z.string()).optional(),
  assets: assetsSchema.optional(),
  storage: storageSchema.optional(),
  backup: backupSchema.optional(),
  cloudflare: cloudflareSchema.optional(),
  environments: environmentsSchema.optional(),
}) satisfies z.ZodType<Config>;

const schema = fields.superRefine(checkEnvNames).superRefine(checkKindsInUse);

/** What is wrong with these settings. For one that has a replacement, the text names the replacement. */
export function configProblems(config: unknown): string[] {
  const issues = schema.safeParse(config).error?.issues ?? [];
  return issues.map((issue) => (issue.code === "custom" && issue.params?.instead) || issue.message);
}

/** A config whose type remembers its names, from which `c.env` is typed. */
export interface DefinedConfig<
  Names extends BindingNames,
  Values extends Vars,
  Others extends Environments,
  Files extends AssetsConfig = AssetsConfig,
> extends Config {
  assets?: Files;
  bindings?: Names;
  vars?: Values;
  environments?: Others;
}

/**
 * Types and checks the default export of `fling.config.ts`.
 *
 * @example
 * export default defineConfig({ name: "notes", entry: "server/index.ts" });
 */
export function defineConfig<
  const Names extends BindingNames,
  Values extends Vars,
  Others extends Environments,
  const Files extends AssetsConfig = AssetsConfig,
>(config: DefinedConfig<Names, Values, Others, Files>): DefinedConfig<Names, Values, Others, Files>;
export function defineConfig(config: Config): Config {
  return check(schema, config, {
    code: "CONFIG_INVALID",
    subject: "settings in fling.config.ts",
    next: `The settings are ${Object.keys(fields.shape).join(", ")}.`,
  });
}

import * as z from "zod/v4";
import type { JsonValue } from "./bindings.js";

/** Settings as wrangler.jsonc has them, such as `ai`, `durable_objects`, `queues` or `routes`. */
export type WranglerSettings = { readonly [setting: string]: JsonValue | undefined };

/** One item of a list of wrangler's, such as a binding. */
export type WranglerEntry = { readonly [field: string]: JsonValue | undefined };

const BUNDLED = "flingkit bundles the Worker itself, by tsconfig.json";
const IMPORTED = "Import the file from the app's code";

/** The settings that flingkit writes or has no use for, each with what to do in its place. */
const OURS: Readonly<Record<string, string>> = {
  name: "Use `name`",
  main: "Use `entry`",
  account_id: "Use `cloudflare.accountId`",
  d1_databases: "Use `bindings.d1`",
  r2_buckets: "Use `bindings.r2`",
  kv_namespaces: "Use `bindings.kv`",
  vars: "Use `vars`",
  triggers: "Use `crons`, or cron()",
  assets: "Use `assets`",
  site: "Use `assets`",
  pages_build_output_dir: "Use `assets`",
  env: "Use `environments`",
  legacy_env: "Use `environments`",
  secrets: "Use secrets.define()",
  dev: "Use the options of `fling dev`",
  build: "Run that command before `fling push`",
  compatibility_date: "flingkit sets the date that it is tested with. Use `compatibility_flags`",
  alias: "Use `paths` in tsconfig.json",
  define: "Use `vars`",
  wasm_modules: IMPORTED,
  text_blobs: IMPORTED,
  data_blobs: IMPORTED,
  ...Object.fromEntries(
    `no_bundle minify keep_names rules tsconfig jsx_factory jsx_fragment base_dir
    find_additional_modules preserve_file_names upload_source_maps`
      .split(/\s+/)
      .map((setting) => [setting, BUNDLED]),
  ),
};

/** Flags that switch off what flingkit's own code in the Worker rests on. */
const CONTRARY_FLAG =
  /^(no_nodejs_(compat|als)|nodejs_compat_do_not_|disallow_importable_env|disable_request_signal)/;

const entries = (...fields: string[]): z.ZodType =>
  z.array(z.looseObject(Object.fromEntries(fields.map((field) => [field, z.string().min(1)]))));

/** The settings that flingkit reads, or merges with its own. wrangler checks the rest. */
const known = z.looseObject({
  compatibility_flags: z
    .array(z.string().refine((flag) => !CONTRARY_FLAG.test(flag), "flingkit needs the opposite"))
    .optional(),
  observability: z
    .looseObject({ enabled: z.literal(true, "`fling logs --prod` needs it on").optional() })
    .optional(),
  workers_dev: z.boolean().optional(),
  unsafe: z
    .looseObject({
      metadata: z
        .looseObject({})
        .refine(
          (given) =>
            !["migrations", "exports", "bindings", "keep_bindings"].some((key) => key in given),
          "With migrations, exports, bindings or keep_bindings here, a push could delete data or secrets unasked",
        )
        .optional(),
    })
    .optional(),
  preview_urls: z.literal(false, "A preview would keep old code on the live data").optional(),
  queues: z
    .strictObject({
      producers: entries("binding", "queue").optional(),
      consumers: entries("queue").optional(),
    })
    .optional(),
  durable_objects: z.looseObject({ bindings: entries("name", "class_name") }).optional(),
  ratelimits: z
    .array(
      z.looseObject({
        name: z.string().min(1),
        simple: z.looseObject({ limit: z.number().min(0), period: z.literal([10, 60]).optional() }),
      }),
    )
    .optional(),
  migrations: entries("tag").optional(),
  workflows: entries("binding", "name", "class_name").optional(),
});

export const wranglerSchema: z.ZodType<WranglerSettings> = z
  .record(z.string(), z.json().optional())
  .superRefine((settings, context) => {
    for (const setting of Object.keys(settings).filter((each) => Object.hasOwn(OURS, each))) {
      const instead = OURS[setting];
      const message = `This would override a setting of flingkit's. ${instead}`;
      context.addIssue({ code: "custom", path: [setting], message, params: { instead } });
    }
    for (const { path, message } of known.safeParse(settings).error?.issues ?? [])
      context.addIssue({ code: "custom", path, message });
  });

/** The objects in a setting, which may be one, a list of them, or missing. */
export function entriesAt(settings: WranglerSettings = {}, ...path: string[]): WranglerEntry[] {
  const found = path.reduce<unknown>((value, key) => Object(value)[key], settings);
  return [found].flat().filter((each): each is WranglerEntry => Object(each) === each);
}

/** Where a binding's name is its `name`. Everywhere else, it is its `binding`. */
const BY_NAME = [
  ["durable_objects", "bindings"],
  ["logfwdr", "bindings"],
  ["unsafe", "bindings"],
  ["send_email"],
  ["ratelimits"],
];

/** A name that `cloudflare.wrangler` puts on `c.env`. */
export interface WranglerBinding {
  readonly name: string;
  /** Such as `"ai"` or `"durable_objects"`. */
  readonly setting: string;
  /** Whether it asks for the real service while the Worker runs locally. */
  readonly isRemote: boolean;
}

/** The bindings that `cloudflare.wrangler` declares. */
export function wranglerBindings(settings: WranglerSettings = {}): WranglerBinding[] {
  const namesAt = (path: string[], field: string): WranglerBinding[] =>
    entriesAt(settings, ...path).flatMap(({ [field]: name, remote }) =>
      typeof name === "string" ? [{ name, setting: `${path[0]}`, isRemote: remote === true }] : [],
    );
  const byBinding = [...Object.keys(settings).map((key) => [key]), ["queues", "producers"]];
  return [
    ...byBinding.flatMap((path) => namesAt(path, "binding")),
    ...BY_NAME.flatMap((path) => namesAt(path, "name")),
  ];
}

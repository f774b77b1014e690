import { readdirSync, readFileSync, statSync } from "node:fs";
import { join, posix } from "node:path";
import { BINDING_KINDS, type BindingKind, DEFAULT_NAMES } from "../../../core/bindings/names.js";
import { findDrizzleConfig } from "../../../server/schema/drizzle-config.js";
import { type Draft, listAt, NO_SUCH_SETTING } from "./draft.js";
import type { Settings } from "./read.js";

export const RESOURCE_LISTS = {
  d1: "d1_databases",
  r2: "r2_buckets",
  kv: "kv_namespaces",
} as const;

/** Those that are carried over, or that only `wrangler dev` reads. */
const PLAIN_FIELD =
  /^(binding|id|(database|bucket)_name|database_id|migrations_(dir|table|pattern)|preview_\w+)$/;

const INSTEAD = new Map([
  ["remote", "`fling dev` uses local data only."],
  ["jurisdiction", "flingkit cannot reach this bucket, so a push creates a new, ordinary one."],
]);

/** The app's own settings, or those of one of its environments. */
export interface Section {
  readonly environment?: string;
  /** Goes before the name of one of its settings. */
  readonly prefix: string;
  readonly settings: Settings;
}

/** A database, bucket or namespace, as one section binds it. */
export interface BoundResource {
  readonly kind: BindingKind;
  readonly name: string;
  readonly section: Section;
  readonly fields: Settings;
}

export function findResources(draft: Draft, sections: readonly Section[]): BoundResource[] {
  return BINDING_KINDS.flatMap((kind) =>
    sections.flatMap((section) =>
      listAt(
        draft,
        section.settings[RESOURCE_LISTS[kind]],
        section.prefix + RESOURCE_LISTS[kind],
      ).map(
        (fields): BoundResource => ({ kind, name: String(fields.binding ?? ""), section, fields }),
      ),
    ),
  );
}

/** Lists the names of every section, since all environments here have the same ones. */
export function carryResources(draft: Draft, all: readonly BoundResource[]): BoundResource[] {
  const listed = new Set<string>();
  draft.set(["bindings"], { d1: [], r2: [], kv: [] }, "bindings");
  for (const kind of BINDING_KINDS) {
    const names = [...new Set(all.filter((each) => each.kind === kind).map(({ name }) => name))];
    // Where the default name is in use it goes first, and so stays behind `db`, `storage` or `kv`.
    names.sort((a, b) => Number(b === DEFAULT_NAMES[kind]) - Number(a === DEFAULT_NAMES[kind]));
    for (const name of names) {
      const list = [...(draft.config.bindings?.[kind] ?? []), name];
      if (draft.set(["bindings", kind], list, `${RESOURCE_LISTS[kind]} "${name}"`))
        listed.add(`${kind} ${name}`);
    }
  }
  const carried = all.filter(({ kind, name }) => listed.has(`${kind} ${name}`));
  for (const bound of carried) remarkOnFields(draft, bound);
  return carried;
}

/** How a remark names it. */
export function settingOf({ kind, name, section }: BoundResource): string {
  return `${section.prefix}${RESOURCE_LISTS[kind]} "${name}"`;
}

function remarkOnFields(draft: Draft, bound: BoundResource): void {
  for (const [field, value] of Object.entries(bound.fields)) {
    if (PLAIN_FIELD.test(field) || value === false) continue;
    draft.remark(
      `${settingOf(bound)} ${field}`,
      INSTEAD.get(field.replace(/^experimental_/, "")) ?? NO_SUCH_SETTING,
    );
  }
}

/** Points each database at the folder that wrangler, or else drizzle-kit, keeps for it. */
export function carryMigrations(
  draft: Draft,
  root: string,
  resources: readonly BoundResource[],
): void {
  const databases = draft.config.bindings?.d1 ?? [];
  const given = (name: string): unknown =>
    resources.find((each) => each.name === name && each.fields.migrations_dir)?.fields
      .migrations_dir;
  const folders = new Map<string, string>();
  for (const name of databases.filter(given)) {
    const folder = asPath(draft.pathTo(String(given(name))));
    // A package's folder appears once it is installed.
    if (folder.includes("/node_modules/") || isFolder(join(root, folder)))
      folders.set(name, folder);
    else draft.remark(`d1_databases "${name}" migrations_dir`, `There is no folder ${folder}.`);
  }
  // wrangler offers its default folder to each database, but it can hardly have been meant for all.
  const taken = [...folders.values()];
  let usual = [draft.pathTo("migrations"), drizzleOutput(root)]
    .map(asPath)
    .find((folder) => !taken.includes(folder) && holdsSql(join(root, folder)));
  for (const name of databases.filter((each) => !given(each))) {
    if (usual) folders.set(name, usual);
    else draft.remark(`d1_databases "${name}"`, NO_MIGRATIONS);
    usual = undefined;
  }
  if (folders.size === 0) return;
  const setting = databases.length > 1 ? Object.fromEntries(folders) : [...folders.values()][0];
  draft.set(["migrations"], setting, "migrations_dir");
}

const NO_MIGRATIONS =
  "No migrations were found for it, so it starts empty here. Set `migrations` to a folder, or load its tables with `fling db import`.";

/** Read from its text, since the config often needs credentials to load. */
function drizzleOutput(root: string): string {
  // A project may name an .mjs file with drizzle-kit's --config.
  const file = findDrizzleConfig(root, ["ts", "js", "mjs", "json"]);
  const text = file ? readFileSync(file, "utf8") : "";
  return /^[^/\n]*\bout["']?\s*:\s*["'`]([^"'`]+)/m.exec(text)?.[1] ?? "drizzle";
}

/** A path in its usual spelling, so that a later `migrate("./migrations")` is recognised as the same folder. */
export function asPath(path: string): string {
  const plain = posix.normalize(path.replaceAll("\\", "/")).replace(/(?<=.)\/$/, "");
  return /^(\.\.?(\/|$)|\/|\w:)/.test(plain) ? plain : `./${plain}`;
}

export function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() === true;
}

function holdsSql(folder: string): boolean {
  const files = isFolder(folder) ? (readdirSync(folder, { recursive: true }) as string[]) : [];
  return files.some((file) => /\.sql$/i.test(file));
}

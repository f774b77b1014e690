// Reads what `wrangler dev` has stored, straight from its files. wrangler's own export goes through
// SQL text, which alters some values and cannot hold a full-text index.
import { createHash, createHmac } from "node:crypto";
import { existsSync, openAsBlob, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { KVNamespace } from "../../../core/bindings/kv.js";
import { BINDING_KINDS, type BindingKind } from "../../../core/bindings/names.js";
import type { R2Bucket } from "../../../core/bindings/r2.js";
import { entriesAt, type WranglerSettings } from "../../../core/config/wrangler.js";
import { nowInSeconds } from "../../../core/kv/rules.js";
import { withScratchFolder } from "../../../core/project/scratch.js";
import { copyDatabase } from "../../../platforms/node/database/copy.js";
import { type Connection, openConnection } from "../../../platforms/node/sqlite/connection.js";
import type { Settings } from "./read.js";
import { RESOURCE_LISTS } from "./resources.js";

/** The class that stores each kind, and the fields that give its id, in wrangler's order. */
const STORES = {
  d1: ["D1DatabaseObject", "preview_database_id", "database_id", "binding"],
  r2: ["R2BucketObject", "preview_bucket_name", "bucket_name", "binding"],
  kv: ["KVNamespaceObject", "preview_id", "id", "binding"],
} as const;

/** KV takes no expiry that is nearer. */
const SHORTEST_TTL = 60;

export interface LocalResource {
  readonly kind: BindingKind;
  readonly name: string;
  /** The database itself, or the index of the values or objects. */
  readonly file: string;
  readonly blobs: string;
}

/** Where wrangler keeps the data of a config, unless it is given `--persist-to`. */
export function stateFolder(configPath: string): string {
  return join(dirname(configPath), ".wrangler", "state");
}

/** Each binding that has data. Where environments have their own, the top level's comes first. */
export function findLocalResources(settings: Settings, state: string): LocalResource[] {
  const sections = [settings, ...Object.values(Object(settings.env))] as WranglerSettings[];
  const found = BINDING_KINDS.flatMap((kind) =>
    sections
      .flatMap((section) => entriesAt(section, RESOURCE_LISTS[kind]))
      .map((fields): LocalResource => {
        const [store, ...idFields] = STORES[kind];
        const id = String(idFields.map((field) => fields[field]).find(Boolean));
        const folder = join(state, "v3", kind);
        const file = join(
          folder,
          `miniflare-${store}`,
          `${objectId(`miniflare-${store}`, id)}.sqlite`,
        );
        return {
          kind,
          name: String(fields.binding),
          file,
          blobs: join(folder, folderName(id), "blobs"),
        };
      }),
  ).filter(({ file }) => existsSync(file));
  return found.filter((each) => found.find(({ name }) => name === each.name) === each);
}

/** The id that workerd gives the Durable Object of a name. */
function objectId(namespace: string, name: string): string {
  const key = createHash("sha256").update(namespace).digest();
  const sign = (data: string | Buffer): Buffer =>
    createHmac("sha256", key).update(data).digest().subarray(0, 16);
  return Buffer.concat([sign(name), sign(sign(name))]).toString("hex");
}

/** A placeholder such as `<your id>` serves as an id too. */
function folderName(id: string): string {
  return id
    .replace(/[?<>*"'^/\\:|]/g, "_")
    .replace(/^\.+|[. ]+$/g, (run) => "_".repeat(run.length));
}

/** Works on a copy of the index, so that wrangler's files stay as they are. */
function withIndex<T>(file: string, use: (index: Connection) => Promise<T>): Promise<T> {
  return withScratchFolder("import", async (folder) => {
    const copy = join(folder, "index.db");
    await copyDatabase(file, copy);
    const index = openConnection(copy, { durable: false });
    return use(index).finally(() => index.close());
  });
}

interface ValueRow {
  key: string;
  blob_id: string;
  expiration: number | null;
  metadata: string | null;
}

/** Gives how many it copied. */
export function copyValues({ file, blobs }: LocalResource, to: KVNamespace): Promise<number> {
  return withIndex(file, async (index) => {
    const rows = index.prepare<[number], ValueRow>(
      "SELECT * FROM _mf_entries WHERE expiration IS NULL OR expiration > ?",
    );
    let total = 0;
    for (const { key, blob_id, expiration, metadata } of rows.iterate(Date.now())) {
      const soonest = nowInSeconds() + SHORTEST_TTL + 1;
      await to.put(key, readFileSync(join(blobs, blob_id)), {
        ...(expiration !== null && {
          expiration: Math.max(Math.floor(expiration / 1000), soonest),
        }),
        ...(metadata !== null && { metadata: JSON.parse(metadata) }),
      });
      total++;
    }
    return total;
  });
}

interface ObjectRow {
  key: string;
  /** An object that was uploaded in parts has none. */
  blob_id: string | null;
  http_metadata: string;
  custom_metadata: string;
  checksums: string;
}

/** Gives how many it copied. */
export function copyObjects({ file, blobs }: LocalResource, to: R2Bucket): Promise<number> {
  return withIndex(file, async (index) => {
    const partsOf = index
      .prepare<[string], string>(
        "SELECT blob_id FROM _mf_multipart_parts WHERE object_key = ? ORDER BY part_number",
      )
      .pluck();
    let total = 0;
    for (const row of index.prepare<[], ObjectRow>("SELECT * FROM _mf_objects").iterate()) {
      const ids = row.blob_id ? [row.blob_id] : partsOf.all(row.key);
      const parts = await Promise.all(ids.map((id) => openAsBlob(join(blobs, id))));
      const { cacheExpiry, ...headers } = JSON.parse(row.http_metadata);
      // A put takes one checksum, and works out the MD5 itself.
      const { md5: _md5, ...checksum } = JSON.parse(row.checksums);
      await to.put(row.key, new Blob(parts), {
        ...checksum,
        httpMetadata: { ...headers, ...(cacheExpiry && { cacheExpiry: new Date(cacheExpiry) }) },
        customMetadata: JSON.parse(row.custom_metadata),
      });
      total++;
    }
    return total;
  });
}

import { mkdirSync } from "node:fs";
import { join } from "node:path";
import type { Binding } from "../../core/bindings/names.js";
import { FlingError } from "../../core/errors.js";
import { withScratchFolder } from "../../core/project/scratch.js";
import { jsonOf } from "./archive.js";
import { batchReader, type Item } from "./batches.js";
import { type Contents, labeller, totalOf } from "./contents.js";
import { type BackupFile, Cursor } from "./cursor.js";
import { explainDiskFailure } from "./disk-failures.js";
import { DiskMap } from "./disk-map.js";
import { type ObjectNote, SECRETS_ENTRY } from "./layout.js";
import {
  extractResource,
  finishResource,
  type UnpackedResource,
  type Unpacking,
} from "./unpack-resource.js";

/** A backup that has been checked to its end, and is ready to be put in place. */
export interface UnpackedBackup extends Contents {
  /** In the archive's order, which is the order to read their objects in. */
  readonly resources: readonly UnpackedResource[];
  readonly secrets?: Map<string, string>;
  readonly warnings: readonly string[];
  /** Throws unless the objects read so far came from a sound archive. Reading then starts afresh. */
  checkReading(): Promise<void>;
}

/** Unpacks a backup in a scratch folder under `parent`, and throws unless all of it is sound. */
export function withUnpacked<T>(
  file: BackupFile,
  parent: string,
  use: (backup: UnpackedBackup) => Promise<T>,
): Promise<T> {
  let isUnpacked = false;
  const unpacking: Unpacking[] = [];
  // The buckets share one pass over the archive.
  let again: Cursor | undefined;
  async function* objectsOf({
    binding,
    keys,
    missing,
  }: Unpacking): AsyncGenerator<Item<ObjectNote>> {
    if (keys.size === missing.size) return;
    again ??= new Cursor(file, "Restoring");
    const objectsIn = batchReader<ObjectNote>("objects");
    for await (const entry of again.entriesOf(binding)) {
      for await (const item of objectsIn(entry)) if (!missing.has(item.note.key)) yield item;
    }
  }
  const checkReading = async (): Promise<void> => {
    await again?.finish();
    again = undefined;
  };

  const inFolder = async (folder: string): Promise<T> => {
    try {
      const secrets = await extract(file, folder, unpacking).catch((error) => explain(file, error));
      const resources: UnpackedResource[] = [];
      for (const each of unpacking) {
        const place = each.binding.isFirst ? file.name : `${file.name} (${each.binding.name})`;
        const contents = await finishResource(each, place);
        resources.push({ ...each, ...contents, readObjects: () => objectsOf(each) });
      }
      const label = labeller(resources.map(({ binding }) => binding));
      const warnings = resources.flatMap((each) =>
        each.warnings.map((text) => label(each.binding, text)),
      );
      isUnpacked = true;
      return await use({ ...totalOf(resources), resources, secrets, warnings, checkReading });
    } finally {
      for (const { keys } of unpacking) keys.close();
      await again?.close();
    }
  };
  return withScratchFolder("restore", inFolder, parent).catch((error) =>
    isUnpacked ? Promise.reject(error) : explainDiskFailure(parent)(error),
  );
}

/** Adds each resource to `unpacking`, and gives the secrets. */
async function extract(
  file: BackupFile,
  folder: string,
  unpacking: Unpacking[],
): Promise<UnpackedBackup["secrets"]> {
  const cursor = new Cursor(file, "Verifying");
  let secrets: Record<string, string> | undefined;
  try {
    let next = await cursor.peek();
    for (const [at, binding] of cursor.bindings.entries())
      unpacking.push(begin(binding, join(folder, String(at))));
    for (; next; next = await cursor.peek()) {
      const { entry, binding } = next;
      const into = unpacking.find((each) => each.binding === binding);
      if (into) await extractResource(into, cursor.entriesOf(into.binding));
      else cursor.skip();
      if (!into && entry.name === SECRETS_ENTRY) secrets = await jsonOf(entry);
    }
  } finally {
    await cursor.close();
  }
  return secrets && new Map(Object.entries(secrets));
}

function begin(binding: Binding, dataDir: string): Unpacking {
  mkdirSync(dataDir);
  return { binding, dataDir, keys: new DiskMap(), missing: new Set() };
}

/** An entry is used before the checksum is reached, so a failure may be the first sign of damage. */
async function explain(file: BackupFile, error: unknown): Promise<never> {
  if (!(error instanceof FlingError)) await new Cursor(file).finish();
  throw error;
}

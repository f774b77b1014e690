import { existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import type { Binding } from "../../core/bindings/names.js";
import { messageOf } from "../../core/errors.js";
import { projectOf } from "../../core/project/binding-folders.js";
import type { Project } from "../../core/project/project.js";
import { copyDatabase } from "../../platforms/node/database/copy.js";
import { findDamage, isCorruption } from "../../platforms/node/database/damage.js";
import { whileLocked } from "../../platforms/node/database/locks.js";
import { FILE_OF } from "../../platforms/node/known-files.js";
import type { NodePlatform } from "../../platforms/node/platform.js";
import { type Connection, openConnection } from "../../platforms/node/sqlite/connection.js";
import { withLocalResource } from "./local-resource.js";
import { Pins } from "./pins.js";
import { corrupt } from "./portable-copy.js";

/** The SQLite file of a resource, in an app's data folder. */
export function fileOf(app: Project, binding: Binding): string {
  return join(projectOf(app, binding).dataDir, FILE_OF[binding.kind]);
}

/**
 * Copies the resources' SQLite files to another data folder, all as they stood at one instant, and
 * gives the pins of each bucket's content. A resource that has no file is passed over.
 */
export async function copyInstant(
  live: NodePlatform,
  bindings: readonly Binding[],
  to: Project,
): Promise<Map<Binding, Pins>> {
  const readers = new Map<Binding, Connection>();
  const pins = new Map<Binding, Pins>();
  try {
    for (const binding of bindings.filter((each) => existsSync(fileOf(live.project, each)))) {
      const reader = openConnection(fileOf(live.project, binding));
      readers.set(binding, reader);
      const folder = projectOf(to, binding).dataDir;
      mkdirSync(folder, { recursive: true });
      // Nearly all content is pinned beforehand, so that writers wait only for what is newer.
      if (binding.kind === "r2") pins.set(binding, await pinAll(live, binding, reader, folder));
    }
    await whileLocked(
      [...readers.values()].map(({ name }) => name),
      () => {
        for (const reader of readers.values()) reader.exec("BEGIN; SELECT 1 FROM sqlite_master");
        for (const each of pins.values()) each.catchUp();
      },
    );
    for (const [binding, reader] of readers) {
      await copyDatabase(reader, fileOf(to, binding));
      // At once, since each has a page cache of its own.
      reader.close();
    }
  } finally {
    for (const reader of readers.values()) reader.close();
  }
  for (const binding of [...readers.keys()].filter(({ kind }) => kind !== "d1")) {
    const damage = await findDamage(fileOf(to, binding));
    if (damage) throw corrupt(fileOf(live.project, binding), damage);
  }
  return pins;
}

function pinAll(app: NodePlatform, binding: Binding, index: Connection, to: string): Promise<Pins> {
  return withLocalResource(app, binding, async (live) => {
    // Opening the bucket checks the index's format.
    void live.BUCKET;
    try {
      const pins = new Pins(index, live.project.dataDir, to);
      index.pragma("shrink_memory");
      return pins;
    } catch (error) {
      throw isCorruption(error) ? corrupt(index.name, messageOf(error)) : error;
    }
  });
}

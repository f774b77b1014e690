import { createReadStream, createWriteStream } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { FlingError } from "../../../core/errors.js";
import { withScratchFolder } from "../../../core/project/scratch.js";
import { log } from "../../../core/runtime/log.js";
import { bookmarkAt } from "../../../platforms/remote/d1/time-travel.js";
import type { Production } from "../../../platforms/remote/production.js";
import { dumpDatabase } from "../dump.js";
import { readDump } from "../read.js";
import { tryLoad, withStagingFile } from "./import.js";

const ATTEMPTS = 3;

/** Calls `use` with the production database as SQL. */
export function withProductionDump(
  production: Production,
  use: (dump: AsyncIterable<string>) => Promise<void>,
): Promise<void> {
  const inFolder = async (folder: string): Promise<void> => {
    const file = join(folder, "dump.sql");
    const isSound = await downloadDump(production, file);
    // Even a torn copy is handed over, since it may be the only one there will be.
    await use(createReadStream(file, "utf8"));
    if (!isSound) throw tornExport();
  };
  return withScratchFolder("export", inFolder, production.project.stateDir);
}

/**
 * D1's own export would stop the app meanwhile, refuses FTS5 and may round large integers. So this
 * reads through queries, which see the writes made between them, and reads again if those have left
 * a copy that could not be restored. False if the last copy is still such a one.
 */
export async function downloadDump(production: Production, file: string): Promise<boolean> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    if (await download(production, file)) return true;
  }
  return false;
}

export function tornExport(name?: string): FlingError {
  return new FlingError(
    "EXPORT_TORN",
    `The database${name ? ` ${name}` : ""} kept changing while it was read, and the rows that were saved break its constraints.`,
    { next: "This copy will not restore as it is. Make another while the app is quieter." },
  );
}

/** False if writes got between the queries, and the result does not load. */
async function download(production: Production, file: string): Promise<boolean> {
  const before = await bookmarkAt(production);
  await pipeline(dumpDatabase(production.DB), createWriteStream(file));
  if ((await bookmarkAt(production)) === before) return true;

  const name = "The export";
  const statements = readDump(createReadStream(file), name);
  const loads = await withStagingFile(production, (staged) =>
    tryLoad(staged, { name, statements }),
  );
  if (loads) {
    log.warn(
      "The database may have changed while it was read. The copy keeps its constraints, but may not be of one instant.",
    );
  }
  return loads;
}

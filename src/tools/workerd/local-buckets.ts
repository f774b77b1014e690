// workerd files a bucket under the bucket's name, which is made from the Worker's. A note beside
// its data keeps the Worker's first name, so that the buckets outlast a rename of the app.

import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/v4";
import { BindingList } from "../../core/bindings/names.js";
import { entriesAt } from "../../core/config/wrangler.js";
import { FlingError, newerFormat } from "../../core/errors.js";
import { replaceFile } from "../../core/project/durable.js";
import { WORKERD_FOLDER } from "../../core/project/paths.js";
import type { Project } from "../../core/project/project.js";
import { ensureDataFolder } from "../../core/project/state-folder.js";
import { log } from "../../core/runtime/log.js";
import { decodeText } from "../../core/text/decode.js";
import { type DeploymentRecord, withResource } from "../../platforms/remote/deployment.js";
import { resourceNameOf, workerName } from "../../platforms/remote/names.js";

const FORMAT = 1;
const noteSchema = z.object({ format: z.literal(FORMAT), app: z.string().regex(/^[a-z0-9-]+$/) });

/** Gives the record to build with under `fling dev --workerd`, and warns of what a rename hides. */
export function workerdDeployment(project: Project): DeploymentRecord {
  const folder = join(project.stateDir, WORKERD_FOLDER);
  const dataDir = join(folder, ".wrangler");
  const path = join(dataDir, "buckets.json");
  const worker = workerName(project);
  const noted = readNote(path);

  const last = existsSync(join(dataDir, "state")) && readJson(join(folder, "wrangler.json")).name;
  if (last && last !== worker) {
    const renamed = `The app was named ${last} when it last ran in workerd.`;
    // Either name may have the files that are wanted.
    if (!noted)
      log.warn(
        `${renamed} Files stored under that name are kept, but not shown. To use them instead, set "app" to "${last}" in ${path}.`,
      );
    if (hasDurableObjects(project))
      log.warn(
        `${renamed} What its Durable Objects stored is kept, but shows only under that name.`,
      );
  }
  if (!noted) {
    ensureDataFolder({ ...project, dataDir });
    replaceFile(path, `${JSON.stringify({ format: FORMAT, app: worker })}\n`);
  }

  let record: DeploymentRecord = { worker };
  for (const bucket of new BindingList(project.config.bindings).ofKind("r2"))
    record = withResource(record, bucket, { name: resourceNameOf(noted ?? worker, bucket) });
  return record;
}

function hasDurableObjects({ config }: Project): boolean {
  return entriesAt(config.cloudflare?.wrangler, "durable_objects", "bindings").length > 0;
}

function readNote(path: string): string | undefined {
  if (!existsSync(path)) return undefined;
  const note = readJson(path);
  if (Number(note.format) > FORMAT) throw newerFormat(path, Number(note.format), FORMAT);
  const { data } = noteSchema.safeParse(note);
  if (data) return data.app;
  throw new FlingError("CONFIG_INVALID", `${path} does not hold the name of an app.`, {
    next: `Make it {"format": ${FORMAT}, "app": "<name>"}, with the name that the app first had in workerd.`,
  });
}

/** A file that is missing or is not JSON has no fields. */
function readJson(path: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(decodeText(readFileSync(path), path)));
  } catch {
    return {};
  }
}

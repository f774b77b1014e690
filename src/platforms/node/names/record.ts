import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/v4";
import {
  type Binding,
  type BindingKind,
  BindingList,
  type BindingNames,
  OWN_DATABASE,
} from "../../../core/bindings/names.js";
import { bindingsSchema } from "../../../core/config/bindings.js";
import { FlingError, messageOf, newerFormat } from "../../../core/errors.js";
import { replaceFile } from "../../../core/project/durable.js";
import type { Project } from "../../../core/project/project.js";
import { ensureDataFolder } from "../../../core/project/state-folder.js";
import { decodeText } from "../../../core/text/decode.js";

/** Since 2, a list may be empty. */
const FORMAT = 2;
const recordSchema = z.object({ format: z.literal([1, FORMAT]), bindings: bindingsSchema });

/** The names under which the data folder was last used. Without a record, the default ones. */
export function readRecord(project: Project): BindingList {
  const path = recordPath(project);
  if (!existsSync(path)) return new BindingList();
  let format = FORMAT;
  try {
    const record = JSON.parse(decodeText(readFileSync(path), path)) as { format: number };
    format = record.format;
    return new BindingList(recordSchema.parse(record).bindings);
  } catch (cause) {
    if (format > FORMAT) throw newerFormat(path, format, FORMAT);
    const reason = cause instanceof z.ZodError ? "it is not a list of names" : messageOf(cause);
    throw new FlingError("CONFIG_INVALID", `Cannot read ${path}: ${reason}.`, {
      next: "Check that `bindings` in fling.config.ts is as it was when the app last ran, and delete the file.",
      cause,
    });
  }
}

export function namesByKind(bindings: readonly Binding[]): BindingNames {
  const declared = bindings.filter(({ name }) => name !== OWN_DATABASE);
  const namesOf = (kind: BindingKind): string[] =>
    declared.filter((each) => each.kind === kind).map(({ name }) => name);
  return { d1: namesOf("d1"), r2: namesOf("r2"), kv: namesOf("kv") };
}

export function writeRecord(project: Project, bindings: readonly Binding[]): void {
  const text = JSON.stringify({ format: FORMAT, bindings: namesByKind(bindings) }, null, 2);
  ensureDataFolder(project);
  try {
    replaceFile(recordPath(project), `${text}\n`);
  } catch (cause) {
    const problem = `Cannot record the names of the app's bindings in ${project.dataDir}: ${messageOf(cause)}.`;
    throw new FlingError("CANNOT_WRITE", problem, {
      next: "Check that the folder is writable, and that the disk has room.",
      cause,
    });
  }
}

function recordPath({ dataDir }: Project): string {
  return join(dataDir, "bindings.json");
}

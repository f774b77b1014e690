// Which resources the data folder holds, whatever the config says.
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import {
  BINDING_KINDS,
  type Binding,
  type BindingKind,
  BindingList,
} from "../../../core/bindings/names.js";
import { FlingError } from "../../../core/errors.js";
import { folderNames, projectOf } from "../../../core/project/binding-folders.js";
import type { Project } from "../../../core/project/project.js";
import { FILE_OF, isLost } from "../known-files.js";
import { S3_JOURNAL } from "../r2/open.js";
import { readRecord } from "./record.js";

/** Whether a resource of that kind has been used in the project's data folder. */
export function holdsData({ dataDir, config }: Project, kind: BindingKind): boolean {
  const file = kind === "r2" && config.storage ? S3_JOURNAL : FILE_OF[kind];
  return existsSync(join(dataDir, file)) || isLost(dataDir, file);
}

/** The further resources that have been used, under the names of their folders. */
export function storedBindings(project: Project): Binding[] {
  return folderNames(project.dataDir)
    .flatMap((name) => BINDING_KINDS.map((kind) => ({ name, kind, isFirst: false })))
    .filter((binding) => holdsData(projectOf(project, binding), binding.kind));
}

/** `mv OLD NEW` puts one folder inside the other if both exist, where no backup would find it. */
export function assertNoneNested(project: Project, stored: readonly Binding[]): void {
  for (const binding of stored) {
    const { dataDir } = projectOf(project, binding);
    const names = existsSync(dataDir) ? readdirSync(dataDir) : [];
    const inner = names.find(
      (name) => /^\w+$/.test(name) && existsSync(join(dataDir, name, "known")),
    );
    if (!inner) continue;
    throw new FlingError(
      "BINDING_MOVED",
      `${join(dataDir, inner)} holds a resource's data, inside the folder of ${binding.name}.`,
      {
        next: `Move it out. If it is to be ${binding.name}, first move that folder out of bindings/.`,
      },
    );
  }
}

/** Every resource that the config lists, and then those whose data has outlived their names. */
export function localBindings(project: Project): Binding[] {
  const listed = new BindingList(project.config.bindings);
  const firsts = readRecord(project).all.filter(
    ({ kind, isFirst }) => isFirst && holdsData(project, kind),
  );
  const stored = [...firsts, ...storedBindings(project)];
  return [...listed.all, ...stored.filter((each) => !listed.has(each))];
}

// Which resources the data folder holds, whatever the config says.
import { existsSync } from "node:fs";
import { join } from "node:path";
import {
  BINDING_KINDS,
  type Binding,
  type BindingKind,
  BindingList,
} from "../../../core/bindings/names.js";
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

/** Every resource that the config lists, and then those whose data has outlived their names. */
export function localBindings(project: Project): Binding[] {
  const listed = new BindingList(project.config.bindings);
  const firsts = readRecord(project).all.filter(
    ({ kind, isFirst }) => isFirst && holdsData(project, kind),
  );
  const stored = [...firsts, ...storedBindings(project)];
  return [...listed.all, ...stored.filter((each) => !listed.has(each))];
}

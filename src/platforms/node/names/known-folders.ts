// The markers that reveal a lost file are inside each resource's folder, so they cannot reveal that
// the whole folder is gone. For that, each folder has a marker in the app's data folder.
import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Binding } from "../../../core/bindings/names.js";
import { BINDINGS_FOLDER, projectOf } from "../../../core/project/binding-folders.js";
import type { Project } from "../../../core/project/project.js";
import { ensureDataFolder } from "../../../core/project/state-folder.js";
import { expectFile, FILE_OF } from "../known-files.js";

/** Creates the folder of a further resource, and marks it. */
export function rememberFolder(project: Project, binding: Binding): void {
  const marker = join(markersOf(project), markerName(binding));
  if (binding.isFirst || existsSync(marker)) return;
  ensureDataFolder(project);
  ensureDataFolder(projectOf(project, binding));
  try {
    mkdirSync(markersOf(project), { recursive: true });
    writeFileSync(marker, "");
  } catch {
    // A full or read-only disk is reported by whatever goes on to write there.
  }
}

/** A marked folder that is gone counts as a lost file, unless its name has left the config too. */
export function noticeLostFolders(project: Project, listed: readonly Binding[]): void {
  const markers = markersOf(project);
  for (const marker of existsSync(markers) ? readdirSync(markers) : []) {
    const folder = join(project.dataDir, BINDINGS_FOLDER, marker.replace(/\.\w+$/, ""));
    if (existsSync(folder)) continue;
    const binding = listed.find((each) => !each.isFirst && markerName(each) === marker);
    if (binding) expectFile(folder, FILE_OF[binding.kind]);
    else rmSync(join(markers, marker), { force: true });
  }
}

function markersOf({ dataDir }: Project): string {
  return join(dataDir, "known", BINDINGS_FOLDER);
}

function markerName({ name, kind }: Binding): string {
  return `${name}.${kind}`;
}

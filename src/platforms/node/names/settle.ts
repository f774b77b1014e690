import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import {
  compareNames,
  describeRename,
  type MovedName,
  namesMoved,
  type RecordedBinding,
} from "../../../core/bindings/compare-names.js";
import {
  type Binding,
  BindingList,
  describeBinding,
  isSameResource,
} from "../../../core/bindings/names.js";
import { BINDINGS_FOLDER, projectOf } from "../../../core/project/binding-folders.js";
import type { Project } from "../../../core/project/project.js";
import { log } from "../../../core/runtime/log.js";
import { shared } from "../../../core/runtime/shared.js";
import type { NodePlatformOptions } from "../binding-context.js";
import { noticeLostFolders, rememberFolder } from "./known-folders.js";
import { readRecord, writeRecord } from "./record.js";
import { holdsData, storedBindings } from "./stored.js";

const settled = shared("settledNames", () => new WeakSet<Project>());

/**
 * Call it before local data is used. It throws if the config would point a name at other data, and
 * otherwise records the config's names. Only the first call for a project does anything.
 */
export function settleNames(project: Project): void {
  if (settled.has(project)) return;
  const config = new BindingList(project.config.bindings);
  const record = readRecord(project);
  const stored = storedBindings(project);
  const recorded = withEmptiness(project, record, stored);
  const { moved, renamed, unlisted } = compareNames(recorded, config);
  if (moved.length > 0) {
    const freed = stored.filter((each) => !moved.some(({ was }) => isSameResource(was, each)));
    const isRenameEnough =
      compareNames(withEmptiness(project, record, freed), config).moved.length === 0;
    const onPurpose = isRenameEnough ? byRenaming(project, moved) : byRestoring(project);
    throw namesMoved(moved, project.dataDir, onPurpose);
  }

  if (!isDeepStrictEqual(record.all, config.all)) writeRecord(project, config.all);
  noticeLostFolders(project, config.all);
  for (const binding of stored) rememberFolder(project, binding);
  settled.add(project);
  for (const rename of renamed) log.warn(describeRename(rename));
  if (unlisted.length > 0) log.warn(describeUnlisted(project, unlisted));
}

/** For a platform on the project's own data: what it calls before it opens a file. */
export function guardNames(project: Project): NodePlatformOptions["beforeOpen"] {
  return (_file, further) => {
    settleNames(project);
    if (further) rememberFolder(project, further);
  };
}

function withEmptiness(
  project: Project,
  record: BindingList,
  stored: readonly Binding[],
): RecordedBinding[] {
  return [
    ...record.all
      .filter((binding) => !stored.some((each) => isSameResource(each, binding)))
      .map((binding) => ({
        ...binding,
        isEmpty: !binding.isFirst || !holdsData(project, binding.kind),
      })),
    ...stored,
  ];
}

function byRenaming(project: Project, moved: readonly MovedName[]): string {
  const steps = moved.map(({ was, now }) => {
    const isRespelled = !now.isFirst && now.kind === was.kind;
    return `${projectOf(project, was).dataDir} to ${isRespelled ? now.name : "a name that the config lacks"}`;
  });
  return `To keep the change, stop the app and rename the folder ${[...new Set(steps)].join(", and ")}.`;
}

function byRestoring({ dataDir }: Project): string {
  return `To keep the change and give each name its own data, stop the app and run \`fling backup names.tar\` with the old list. Then move ${dataDir} aside, and run \`fling restore names.tar\` with the new list.`;
}

function describeUnlisted({ dataDir }: Project, unlisted: readonly Binding[]): string {
  const folder = join(dataDir, BINDINGS_FOLDER);
  return `${folder} holds data that fling.config.ts does not list: ${unlisted.map(describeBinding).join(", ")}. It is kept, and backed up. To use it, list its name again, or stop the app and give its folder a name that is listed. To give it up, delete its folder.`;
}

import { isDeepStrictEqual } from "node:util";
import { checkNames, type RecordedBinding } from "../../../core/bindings/check-names.js";
import {
  type Binding,
  BindingList,
  describeBinding,
  isSameResource,
} from "../../../core/bindings/names.js";
import type { Project } from "../../../core/project/project.js";
import { log } from "../../../core/runtime/log.js";
import { shared } from "../../../core/runtime/shared.js";
import type { NodePlatformOptions } from "../binding-context.js";
import { noticeLostFolders, rememberFolder } from "./known-folders.js";
import { namesByKind, readRecord, writeRecord } from "./record.js";
import { assertNoneNested, holdsData, storedBindings } from "./stored.js";

const HOW_TO_CHANGE = [
  "To rename a resource, stop the app and rename it there too: the first of its kind in bindings.json, and any other by its folder in bindings/.",
  "To put another one first, stop the app and run `fling backup names.tar` with the old list. Move the data folder aside, and run `fling restore names.tar` with the new list, adding `--skip NAME` for a name that you have removed.",
].join("\n");

const checked = shared("checkedNames", () => new WeakSet<Project>());

/**
 * Call it before local data is used. It throws if the config would point a name at other data, and
 * otherwise records the config's names. Only the first call for a project does anything.
 */
export function checkLocalNames(project: Project): void {
  if (checked.has(project)) return;
  const config = new BindingList(project.config.bindings);
  const record = readRecord(project);
  const stored = storedBindings(project);
  assertNoneNested(project, stored);
  const unlisted = checkNames(config, {
    bindings: withEmptiness(project, record, stored),
    place: project.dataDir,
    advice: HOW_TO_CHANGE,
  });

  // The first of a kind has no folder of its own, so only the record remembers its name.
  const kept = [...config.all, ...unlisted.filter(({ isFirst }) => isFirst)];
  if (!isDeepStrictEqual(namesByKind(record.all), namesByKind(kept))) writeRecord(project, kept);
  noticeLostFolders(project, config.all);
  for (const binding of stored) rememberFolder(project, binding);
  checked.add(project);
  if (unlisted.length > 0) log.warn(describeUnlisted(project, unlisted));
}

/** For a platform on the project's own data: what it calls before it opens a file. */
export function guardNames(project: Project): NodePlatformOptions["beforeOpen"] {
  return (_file, further) => {
    checkLocalNames(project);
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

function describeUnlisted({ dataDir }: Project, unlisted: readonly Binding[]): string {
  return `${dataDir} holds data that fling.config.ts does not list: ${unlisted.map(describeBinding).join(", ")}. It is kept, and backed up. To use it, list its name again. One that has a folder in bindings/ can be given up by deleting that, or renamed with it while the app is stopped.`;
}

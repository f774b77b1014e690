// The first resource of a kind is found by its position, and each further one by its name. A change
// to the lists could therefore hand a name another resource's data, or an empty one.
import { FlingError } from "../errors.js";
import {
  type Binding,
  type BindingList,
  DEFAULT_NAMES,
  isSameResource,
  KIND_NOUNS,
} from "./names.js";

/** A resource, under the name that it had when its data was last used. */
export interface RecordedBinding extends Binding {
  /** Nothing was ever stored in it. */
  readonly isEmpty?: boolean;
}

/** A name that the config would point at other data. */
export interface MovedName {
  readonly name: string;
  readonly was: RecordedBinding;
  readonly now: Binding;
}

export interface NameChanges {
  /** Refuse these with `namesMoved`. */
  readonly moved: readonly MovedName[];
  /** The first of a kind, which keeps its data under a new name. */
  readonly renamed: readonly { readonly was: Binding; readonly now: Binding }[];
  /** Further resources that the config no longer lists. Keep their data, and say so. */
  readonly unlisted: readonly Binding[];
}

/**
 * Compares the names recorded with some data to those in the config. Data from before names were
 * recorded has the default ones: `new BindingList().all`.
 */
export function compareNames(
  recorded: readonly RecordedBinding[],
  config: BindingList,
): NameChanges {
  const before = new Map<string, RecordedBinding>();
  for (const was of recorded) if (was.isFirst) before.set(DEFAULT_NAMES[was.kind], was);
  for (const was of recorded) before.set(was.name, was);
  // Some file systems ignore case, so a name must not depend on it.
  const folded = new Map(recorded.map((was) => [was.name.toLowerCase(), was]));
  const holdsData = (binding: Binding): boolean =>
    recorded.some((was) => isSameResource(was, binding) && !was.isEmpty);

  const moved = config.names().flatMap((name): MovedName[] => {
    const now = config.require(name);
    const isListed = now.name === name;
    const was = before.get(name) ?? (isListed ? folded.get(name.toLowerCase()) : undefined);
    if (!was || isSameResource(was, now)) return [];
    return holdsData(was) || (isListed && holdsData(now)) ? [{ name, was, now }] : [];
  });
  const kept = recorded.filter((was) => !was.isEmpty && !moved.some((each) => each.was === was));
  return {
    moved,
    renamed: kept
      .map((was) => ({ was, now: config.first(was.kind) }))
      .filter(({ was, now }) => was.isFirst && was.name !== now.name),
    unlisted: kept.filter((was) => !was.isFirst && !config.all.some((b) => isSameResource(was, b))),
  };
}

export function describeRename({ was, now }: NameChanges["renamed"][number]): string {
  return `The first ${KIND_NOUNS[was.kind]} is now named ${now.name}. It has the data of ${was.name}.`;
}

/** `place` is where the data is. `onPurpose` is a sentence on how to make the change there. */
export function namesMoved(
  moved: readonly MovedName[],
  place: string,
  onPurpose: string,
): FlingError {
  const heading = `\`bindings\` in fling.config.ts would point a name at other data than it has in ${place}.`;
  return new FlingError("BINDING_MOVED", [heading, ...moved.map(describeMove)].join("\n"), {
    next: `Nothing was changed. ${onPurpose}`,
  });
}

function describeMove({ name, was, now }: MovedName): string {
  const list = `\`bindings.${was.kind}\``;
  const role = ({ kind, isFirst }: Binding): string =>
    `${isFirst ? "the first" : "a further"} ${KIND_NOUNS[kind]}`;
  if (role(was) === role(now))
    return `  ${was.name} is now spelled ${name}. To undo that, write ${was.name} in ${list}.`;
  const undo = !was.isFirst
    ? `list ${was.name} in ${list}, anywhere but first`
    : was.name.toLowerCase() === name.toLowerCase()
      ? `list ${was.name} first in ${list}`
      : `choose another name, since ${name} also stands for ${was.name}`;
  return `  ${name} was ${role(was)}, and would be ${role(now)}. To undo that, ${undo}.`;
}

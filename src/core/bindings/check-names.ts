// Wherever an app has data, a record says which name each resource has. The config is held against
// it, so that no change to the lists hands a name another resource's data, or an empty one.
import { FlingError } from "../errors.js";
import {
  type Binding,
  type BindingList,
  DEFAULT_NAMES,
  isSameResource,
  KIND_NOUNS,
  OWN_DATABASE,
} from "./names.js";

/** A resource, under the name that it had when its data was last used. */
export interface RecordedBinding extends Binding {
  /** Nothing was ever stored in it. */
  readonly isEmpty?: boolean;
}

export interface NameRecord {
  readonly bindings: readonly RecordedBinding[];
  /** The folder or the file that holds the record. */
  readonly place: string;
  /** How to make a refused change there on purpose. */
  readonly advice: string;
}

/**
 * Throws if the config would point a name at other data than the record gives it. Otherwise it gives
 * the resources that hold data and that the config no longer lists.
 */
export function checkNames(config: BindingList, record: NameRecord): Binding[] {
  const { bindings, place, advice } = record;
  const problems = [...findMoved(config, bindings), ...findReplaced(config, bindings)];
  if (problems.length > 0) {
    const heading = `\`bindings\` in fling.config.ts would point a name at other data than it has in ${place}.`;
    throw new FlingError("BINDING_MOVED", [heading, ...problems].join("\n  "), {
      next: `Nothing was changed. ${advice}`,
    });
  }
  return bindings.filter((was) => !was.isEmpty && !config.has(was));
}

/** The names that are on record, and would lead to another resource. */
function findMoved(config: BindingList, recorded: readonly RecordedBinding[]): string[] {
  const before = new Map<string, RecordedBinding>();
  // The data may have been written while the config had no list, and so under the default name.
  for (const was of recorded) if (was.isFirst) before.set(DEFAULT_NAMES[was.kind], was);
  for (const was of recorded) before.set(was.name, was);
  // Some file systems ignore case, so a name must not depend on it.
  const folded = new Map(recorded.map((was) => [was.name.toLowerCase(), was]));
  const holdsData = (binding: Binding): boolean =>
    recorded.some((was) => isSameResource(was, binding) && !was.isEmpty);

  return config.all.flatMap((now) => {
    const { name } = now;
    const was = before.get(name) ?? folded.get(name.toLowerCase());
    if (!was || isSameResource(was, now)) return [];
    if (was.name !== name && was.kind !== now.kind && before.has(name)) return [];
    return holdsData(was) || holdsData(now) ? describeMove(name, was, now) : [];
  });
}

/**
 * A new name in first place may be a new tenant, which must not get the old one's data. It is taken
 * for a rename only if that resource is the only one of its kind, or either name is the default.
 */
function findReplaced(config: BindingList, recorded: readonly RecordedBinding[]): string[] {
  return recorded.flatMap(({ name, kind, isFirst, isEmpty }) => {
    const now = config.ofKind(kind)[0]?.name;
    if (!now || !isFirst || isEmpty || config.find(name)) return [];
    if ([name, now].some((each) => each === DEFAULT_NAMES[kind] || each === OWN_DATABASE))
      return [];
    const isOnly = [recorded, config.all].every(
      (list) => list.filter((each) => each.kind === kind).length === 1,
    );
    return isOnly
      ? []
      : `${now} would get the data of ${name}. To undo that, list ${name} first in \`bindings.${kind}\`.`;
  });
}

function describeMove(name: string, was: Binding, now: Binding): string {
  const list = `\`bindings.${was.kind}\``;
  const role = ({ kind, isFirst }: Binding): string =>
    `${isFirst ? "the first" : "a further"} ${KIND_NOUNS[kind]}`;
  if (role(was) === role(now))
    return `${was.name} is now spelled ${name}. To undo that, write ${was.name} in ${list}.`;
  const undo = !was.isFirst
    ? `list ${was.name} in ${list}, anywhere but first`
    : was.name.toLowerCase() === name.toLowerCase()
      ? `list ${was.name} first in ${list}`
      : `choose another name, since ${name} may have stood for ${was.name}`;
  return `${name} was ${role(was)}, and would be ${role(now)}. To undo that, ${undo}.`;
}

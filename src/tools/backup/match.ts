// Where each resource of a backup goes.
import { type Binding, type BindingList, isSameResource } from "../../core/bindings/names.js";
import { FlingError } from "../../core/errors.js";
import type { UnpackedResource } from "./unpack-resource.js";

export interface Match {
  readonly saved: UnpackedResource;
  readonly target: Binding;
}

export interface Matching {
  readonly matches: readonly Match[];
  /** What holds data, and has no counterpart in the app. */
  readonly homeless: readonly UnpackedResource[];
  /** The app's resources that the restore leaves as they are. */
  readonly untouched: readonly Binding[];
}

/** Names in the backup: the only ones to restore, or those to leave out. */
export interface Choice {
  readonly only?: readonly string[];
  readonly skip?: readonly string[];
}

/**
 * Pairs a backup's resources with the app's, by name. The first of a kind may have been renamed, so
 * it pairs with the app's first if no name claims either.
 */
export function matchResources(
  resources: readonly UnpackedResource[],
  present: readonly Binding[],
  { only, skip = [] }: Choice = {},
): Matching {
  const targets = new Map<UnpackedResource, Binding>();
  const free = new Set(present);
  const pairBy = (fits: (saved: Binding, target: Binding) => boolean): void => {
    for (const saved of resources.filter((each) => !targets.has(each))) {
      const { binding } = saved;
      const target = [...free].find((each) => each.kind === binding.kind && fits(binding, each));
      if (target && free.delete(target)) targets.set(saved, target);
    }
  };
  pairBy((saved, target) => saved.name === target.name);
  pairBy((saved, target) => saved.name.toLowerCase() === target.name.toLowerCase());
  pairBy(isSameResource);

  const named = (name: string): UnpackedResource[] => {
    const found = resources.filter(
      (each) => each.binding.name === name || targets.get(each)?.name === name,
    );
    if (found.length > 0) return found;
    throw new FlingError(
      "BINDING_UNKNOWN",
      `The backup has nothing named ${JSON.stringify(name)}.`,
      {
        next: `It has ${resources.map(({ binding }) => binding.name).join(", ")}.`,
      },
    );
  };
  const [wanted, skipped] = [only?.flatMap(named) ?? resources, skip.flatMap(named)];
  const chosen = resources.filter((each) => wanted.includes(each) && !skipped.includes(each));
  const matches = chosen.flatMap((saved) => {
    const target = targets.get(saved);
    return target ? [{ saved, target }] : [];
  });
  return {
    matches,
    homeless: chosen.filter((saved) => !targets.has(saved) && !isEmpty(saved)),
    untouched: present.filter((binding) => !matches.some(({ target }) => target === binding)),
  };
}

export function isEmpty({ database, keys }: UnpackedResource): boolean {
  return !database?.tables && keys.size === 0;
}

/** On the disk, a homeless resource gets a folder that no name of the app leads to. */
export function shelter({ matches, homeless, untouched }: Matching, config: BindingList): Matching {
  const present = [...matches.map(({ target }) => target), ...untouched].map(({ name }) => name);
  const taken = new Set([...config.names(), ...present].map((name) => name.toLowerCase()));
  const added = homeless.map((saved) => {
    let { name } = saved.binding;
    while (taken.has(name.toLowerCase())) name += "_restored";
    taken.add(name.toLowerCase());
    return { saved, target: { name, kind: saved.binding.kind, isFirst: false } };
  });
  return { matches: [...matches, ...added], homeless: [], untouched };
}

import { type DatabaseSize, totalOf } from "./contents.js";
import type { Match, Matching } from "./match.js";
import type { UnpackedBackup } from "./unpack.js";
import { type Lender, withEach } from "./with-each.js";

/** What a restore would destroy. */
export interface Surplus {
  /** The database that it replaces, if that can be measured. */
  readonly database?: DatabaseSize;
  /** How many of each the backup lacks. */
  readonly objects: number;
  readonly kvKeys: number;
}

/** The restore of one resource. */
export interface Step extends Match {
  readonly surplus: Surplus;
  /** Does what it can without a change, and lends the function that makes it. Deletions come last. */
  readonly prepare: Lender<() => Promise<void>>;
}

/** A restore that has yet to change anything. */
export interface Restore extends Matching {
  /** One for each match that has anything to do. */
  readonly steps: readonly Step[];
  readonly surplus: Surplus;
  /** No object is deleted until all else is written. If it is interrupted, it can be run again. */
  run(): Promise<void>;
}

export function totalSurplus(steps: readonly Step[]): Surplus {
  return totalOf(steps.map(({ surplus }) => surplus));
}

interface Hooks {
  /** The last chance to fail with nothing changed. */
  begin?(): Promise<void>;
  /** The error for a later failure. `progress` is a clause that says what was restored. */
  unfinished(cause: unknown, progress: string): Error;
}

/** Prepares every step before it carries out the first. */
export async function runSteps(
  backup: UnpackedBackup,
  given: readonly Step[],
  { begin, unfinished }: Hooks,
): Promise<void> {
  const steps = backup.resources.flatMap((saved) => given.filter((step) => step.saved === saved));
  const done: string[] = [];
  let hasBegun = false;
  const carryOut = async (changes: (() => Promise<void>)[]): Promise<void> => {
    await backup.checkReading();
    await begin?.();
    for (const [at, { target }] of steps.entries()) {
      // A database is replaced whole or not at all.
      hasBegun ||= target.kind !== "d1";
      await changes[at]?.();
      hasBegun = true;
      if (target.kind === "d1") done.push(target.name);
    }
    await backup.checkReading();
  };
  try {
    await withEach(
      steps.map(({ prepare }) => prepare),
      carryOut,
    );
  } catch (error) {
    const databases = steps.filter(({ target }) => target.kind === "d1").length;
    throw hasBegun ? unfinished(error, describeProgress(done, databases)) : error;
  }
}

function describeProgress(done: readonly string[], databases: number): string {
  if (done.length === 0) return "Some of the data may have been restored";
  if (databases === 1) return "The database was restored";
  return `${done.length} of ${databases} databases (${done.join(", ")}) were restored`;
}

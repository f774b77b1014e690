import { type Read, type Step, Write, writesOf } from "./steps.js";

/**
 * Steps that were undone: a write that failed, or a nested transaction that rolled back. They cannot
 * be in the commit, since a batch has no savepoints, yet the callback may act on what they showed.
 */
export interface Branch {
  /** From the transaction's first write on. */
  readonly steps: readonly Step[];
  /** How many of those it shares with the transaction. */
  readonly forkAt: number;
  /** The message with which its last step failed. */
  readonly failure?: string;
}

/** All that one run of a callback has done and seen. */
export class History {
  /** Reads made while nothing was written. They come first in every replay. */
  readonly reads: Read[] = [];
  readonly steps: Step[] = [];
  readonly branches: Branch[] = [];

  /** What a rehearsal replays. */
  get all(): Step[] {
    return [...this.reads, ...this.steps];
  }

  get hasWrites(): boolean {
    return this.steps.length > 0;
  }

  /** Whether the callback saw anything that its own writes may have shaped. */
  get hasSeenWrites(): boolean {
    return [this, ...this.branches].some(({ steps }) => steps.some(isSeen));
  }

  /** Undoes the steps after the first `forkAt`. */
  rollBackTo(forkAt: number): void {
    const steps = [...this.steps];
    const undone = this.steps.splice(forkAt);
    // Reads alone undo nothing, and can stay.
    if (writesOf(undone).length === 0) this.steps.push(...undone);
    else if (!this.#isInBranch(steps)) this.branches.push({ steps, forkAt });
    else this.#forkEarlier(steps, forkAt);
  }

  addFailure(write: Write, failure: string): void {
    this.branches.push({ steps: [...this.steps, write], forkAt: this.steps.length, failure });
  }

  /** What to check when nothing is committed: the branches, and the steps that were not undone. */
  get allBranches(): Branch[] {
    const { steps, reads, branches } = this;
    if (this.#isInBranch(steps)) return branches;
    // A single read is consistent by itself.
    if (steps.length === 0 && reads.length <= 1) return [];
    return [...branches, { steps, forkAt: steps.length }];
  }

  /** Whether the callback learned anything from a branch, beyond that its writes would run. */
  get dependsOnBranches(): boolean {
    return this.branches.some(
      ({ steps, forkAt, failure }) => failure !== undefined || steps.slice(forkAt).some(isSeen),
    );
  }

  #isInBranch(steps: readonly Step[]): boolean {
    return this.branches.some((branch) => startsWith(branch, steps));
  }

  #forkEarlier(steps: readonly Step[], forkAt: number): void {
    for (const [at, branch] of this.branches.entries()) {
      if (startsWith(branch, steps)) this.branches[at] = { ...branch, forkAt };
    }
  }
}

function isSeen(step: Step): boolean {
  return !(step instanceof Write) || step.isObserved;
}

function startsWith(branch: Branch, steps: readonly Step[]): boolean {
  return steps.length === 0 || branch.steps[steps.length - 1] === steps.at(-1);
}

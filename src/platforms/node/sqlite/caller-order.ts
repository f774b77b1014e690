import { currentScope } from "../../../core/runtime/scope.js";

/** The request or job whose calls must keep their order. Outside both, there is none. */
export function currentCaller(): unknown {
  const { request, job, context } = currentScope();
  return request ?? (job && (context ?? job));
}

/** One caller's reads that no child process has begun yet. */
interface Gate {
  reads: number;
  holdsWrite: boolean;
  readonly opened: Promise<void>;
  open(): void;
}

/**
 * Keeps a write from overtaking a read that the same request or job sent to a child process before
 * it. The write waits only until the child has its snapshot, and other callers do not wait at all.
 */
export class CallerOrder {
  readonly #gates = new Map<unknown, Gate>();

  /** Notes a read. Gives the function to call, once or more, when writes can no longer change it. */
  hold(): () => void {
    const caller = currentCaller();
    const gate = this.#gates.get(caller) ?? newGate();
    this.#gates.set(caller, gate);
    gate.reads++;
    let isHeld = true;
    return () => {
      if (!isHeld) return;
      isHeld = false;
      if (--gate.reads > 0) return;
      this.#gates.delete(caller);
      gate.open();
    };
  }

  /** What the caller's next call must wait for. Ask again afterwards. */
  waitBefore(writes: boolean): Promise<void> | undefined {
    const gate = this.#gates.size > 0 ? this.#gates.get(currentCaller()) : undefined;
    if (!gate) return undefined;
    gate.holdsWrite ||= writes;
    return gate.holdsWrite ? gate.opened : undefined;
  }
}

function newGate(): Gate {
  let open = (): void => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { reads: 0, holdsWrite: false, opened, open };
}

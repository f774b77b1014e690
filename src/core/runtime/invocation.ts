// biome-ignore lint/correctness/noNodejsModules: every server runtime has it, under this name only
import { AsyncLocalStorage } from "node:async_hooks";
import { shared } from "./shared.js";

/** One run of the `fling` command. Code that is outside any run shares the process's own. */
export interface Invocation {
  /** The name that was given with `--env`. */
  environment?: string;
  /** The name that was given with `--binding`. */
  binding?: string;
  /** Takes flingkit's log, in place of the global `console`. */
  readonly console?: Pick<Console, "log" | "warn" | "error">;
}

const { storage, ofProcess } = shared("invocation", () => ({
  storage: new AsyncLocalStorage<Invocation>(),
  ofProcess: {} as Invocation,
}));

export function currentInvocation(): Invocation {
  return storage.getStore() ?? ofProcess;
}

export function runInvocation<T>(invocation: Invocation, work: () => T): T {
  return storage.run(invocation, work);
}

/** Like `shared`, but each invocation has a value of its own. Gives the function that finds it. */
export function perInvocation<T extends object>(name: string, create: () => T): () => T {
  const values = shared(name, () => new WeakMap<Invocation, T>());
  return () => {
    const invocation = currentInvocation();
    const known = values.get(invocation);
    if (known) return known;
    const value = create();
    values.set(invocation, value);
    return value;
  };
}

/** For a command that a message suggests, so that a copy of it stays in the chosen environment. */
export function envFlag(): string {
  const { environment } = currentInvocation();
  return environment === undefined ? "" : ` --env ${environment}`;
}

/** What a message calls the deployment that `--prod` reaches. */
export function productionName(): string {
  return currentInvocation().environment ?? "production";
}

import { type ScopePart, scopePart } from "./scope.js";

export type WriteWatcher = <T>(write: () => Promise<T>) => Promise<T>;

/** On Workers, each write to D1, KV or R2 in its scope goes through it. */
export const writeWatcher: ScopePart<WriteWatcher> = scopePart("writeWatcher");

import { log } from "./log.js";
import { shared } from "./shared.js";

/** A message that holds changing text must not fill the memory. */
const REMEMBERED = 1000;

const state = shared<{ printed?: Set<string> }>("devWarnings", () => ({}));

/** Switches the warnings on for this process. Only `fling dev` does. */
export function enableDevWarnings(): void {
  state.printed ??= new Set();
}

export function isWarningInDev(): boolean {
  return state.printed !== undefined;
}

/** Points out a likely mistake, once for each message. Outside `fling dev` it does nothing. */
export function warnInDev(message: string): void {
  const { printed } = state;
  if (!printed || printed.has(message)) return;
  if (printed.size >= REMEMBERED) printed.clear();
  printed.add(message);
  log.warn(message);
}

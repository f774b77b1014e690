import { SecretMask } from "../text/mask.js";
import { printableLines } from "../text/printable.js";
import { currentPlatform } from "./host.js";
import { currentInvocation, perInvocation } from "./invocation.js";
import { currentScope, requestId, requestIdHeader } from "./scope.js";
import { shared } from "./shared.js";

const masking = perInvocation("mask", () => ({ mask: new SecretMask(), isLearning: false }));

/** flingkit's own log. An entry may quote anything: a request, an error or a stored key. */
export const log = {
  info: (text: string): void => output().log(asEntry(text)),
  warn: (text: string): void => output().warn(asEntry(text)),
  error: (text: string): void => output().error(asEntry(text)),
};

/** Puts the current request's id into an entry's text, which is all that a terminal or Cloudflare gets. */
export function withRequestId(text: string): string {
  const { request } = currentScope();
  return request ? `[${requestId(request)}] ${text}` : text;
}

/** Logs why a request gets a 5xx though nothing in it has failed, and gives the header with its id. */
export function logRefusal(why: string): Record<string, string> {
  const header = requestIdHeader();
  log.warn(`[${header["x-request-id"]}] ${why}`);
  return header;
}

function output(): Pick<Console, "log" | "warn" | "error"> {
  return currentInvocation().console ?? console;
}

/** Later lines are indented, so that quoted text cannot pass for an entry of its own. */
function asEntry(text: string): string {
  return printableLines(maskSecrets(text)).replace(/\n(?! {2}|\n)/g, "\n  ");
}

/** Replaces the value of each secret that the app has, or has had, with its name. */
export function maskSecrets(text: string): string {
  return currentMask().apply(text);
}

/** For masking many texts, since it reads the secrets once. */
export function currentMask(): SecretMask {
  learnSecrets();
  return masking().mask;
}

/** Notes the secrets as they are, so that their values stay masked after a change. */
export function learnSecrets(): void {
  const state = masking();
  // Reading the secrets may log in turn.
  if (state.isLearning) return;
  state.isLearning = true;
  try {
    state.mask.learn(currentPlatform().secrets);
  } catch {
    // Secrets that cannot be read are reported to whoever asks for one.
  } finally {
    state.isLearning = false;
  }
}

/** A message that holds changing text must not fill the memory. */
const REMEMBERED_WARNINGS = 1000;

const dev = shared<{ printed?: Set<string> }>("devWarnings", () => ({}));

/** Switches the warnings on for this process. Only `fling dev` does. */
export function enableDevWarnings(): void {
  dev.printed ??= new Set();
}

export function isWarningInDev(): boolean {
  return dev.printed !== undefined;
}

/** Points out a likely mistake, once for each message. Outside `fling dev` it does nothing. */
export function warnInDev(message: string): void {
  const { printed } = dev;
  if (!printed || printed.has(message)) return;
  if (printed.size >= REMEMBERED_WARNINGS) printed.clear();
  printed.add(message);
  log.warn(message);
}

// Nothing here is needed for a task to run, only for it to run soon.
import { messageOf } from "../../core/errors.js";
import { currentHost, currentPlatform } from "../../core/runtime/host.js";
import { log } from "../../core/runtime/log.js";
import { currentScope } from "../../core/runtime/scope.js";
import { localRunners } from "./registry.js";

/** Cloudflare's pages give both 12 and 24 hours as the longest delay. */
export const LONGEST_DELAY_MS: number = 12 * 3_600_000;

/** Call it once new rows are committed. It never fails. */
export async function wakeRunner(): Promise<void> {
  const wakeLocal = localRunners.get(currentPlatform());
  if (wakeLocal) return wakeLocal();
  const sending = sendMessage(0);
  const { context } = currentScope();
  if (context) context.waitUntil(sending);
  else await sending;
}

/** Has the Worker's queue start a runner, if it has a queue. */
export async function sendMessage(delayMs: number): Promise<void> {
  try {
    const delaySeconds = Math.max(0, Math.ceil(delayMs / 1000));
    await currentHost().queueOf?.("tasks")?.send("wake", { delaySeconds });
  } catch (error) {
    log.warn(`Tasks wait for the next sweep, since the queue took no message: ${messageOf(error)}`);
  }
}

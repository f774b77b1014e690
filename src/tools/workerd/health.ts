import { setTimeout as sleep } from "node:timers/promises";
import { FlingError } from "../../core/errors.js";

const PATIENCE_MS = 60_000;
const PAUSE_MS = 250;
/** What the Worker logs, up to wrangler's next entry. */
const LOGGED_FAILURE = /Health check failed: (.*?)\n(?=\S|$)/gs;
/** The next request carries on from where this one stopped. */
const PASSING = /Too many (API requests|subrequests)|is still running elsewhere/i;

/** Asks a local Worker for its health, which makes it migrate, until the answer is a clear one. */
export async function awaitHealth(url: URL, log: () => string, ending: AbortSignal): Promise<void> {
  const deadline = Date.now() + PATIENCE_MS;
  let answer = "nothing";
  while (Date.now() < deadline) {
    ending.throwIfAborted();
    const signal = AbortSignal.any([ending, AbortSignal.timeout(PATIENCE_MS)]);
    const response = await fetch(new URL("/__fling/health", url), { signal }).catch(() => {});
    await response?.body?.cancel();
    if (response?.ok) return;
    if (response) answer = `${response.status}`;
    await sleep(PAUSE_MS);
    const reason = [...log().matchAll(LOGGED_FAILURE)].at(-1)?.[1];
    if (reason && !PASSING.test(reason)) {
      const text = reason
        .replace(/^ {2,4}/gm, "")
        .replace(/\n+/g, "\n")
        .trim();
      throw new FlingError("BOOT_FAILED", `The Worker is not healthy in workerd.\n${text}`);
    }
  }
  throw new FlingError(
    "WORKERD_UNAVAILABLE",
    `For ${PATIENCE_MS / 1000} s, the Worker answered ${answer} to /__fling/health.`,
  );
}

// An app cannot make `send` wait, so what a client does not read would pile up in memory.
import type { WebSocket } from "ws";
import { log } from "../../core/runtime/log.js";

const SHARED_BYTES = 128 * 1024 * 1024;
/** So that stalled clients cannot get one dropped that is only a little behind. */
const ALWAYS_ALLOWED_BYTES = 256 * 1024;
/** About what a waiting message takes in memory beside its content. */
const BYTES_PER_MESSAGE = 512;

let unsentToAll = 0;

/** A third of the shared space that is still free, which for a lone client comes to 32 MiB. */
function allowedBytes(): number {
  return Math.max(ALWAYS_ALLOWED_BYTES, (SHARED_BYTES - unsentToAll) / 3);
}

/** Gives a function that sends to a client, or drops the client if it is too far behind. */
export function boundedSender(
  client: WebSocket,
): (data: string | Uint8Array, type?: "pong") => void {
  let unsent = 0;
  return (data, type) => {
    if (client.readyState !== client.OPEN) return;
    if (unsent > allowedBytes()) {
      log.warn("A WebSocket was dropped, since its client did not read what it was sent.");
      client.terminate();
      return;
    }
    const binary = typeof data !== "string";
    // Bytes wait outside the JavaScript heap.
    const bytes = binary ? data : Buffer.from(data);
    const size = client.bufferedAmount > 0 ? bytes.length + BYTES_PER_MESSAGE : 0;
    unsent += size;
    unsentToAll += size;
    // Also called for what is discarded when the connection ends.
    const onSent = (): void => {
      unsent -= size;
      unsentToAll -= size;
    };
    if (type === "pong") client.pong(bytes, false, onSent);
    else client.send(bytes, { binary }, onSent);
  };
}

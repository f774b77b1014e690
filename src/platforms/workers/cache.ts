import { forgetIfReplyVaries, isPersonal } from "../../core/cache-rules.js";

/** Keeps one client's responses out of Cloudflare's caches, which ignore `Vary`. */
export function guardCaches(): void {
  const { put } = Cache.prototype;
  Cache.prototype.put = async function (key, response) {
    // Not awaited: cancelling a clone ends only when the original has been read.
    if (isPersonal(key, response)) return void response.body?.cancel().catch(() => {});
    await put.call(this, key, response);
    forgetIfReplyVaries(key, () => this.delete(key));
  };
}

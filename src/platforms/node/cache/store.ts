import { BoundedMap } from "../../../core/bounded-map.js";

const MIB = 1024 * 1024;
/** For all of an app's caches together. */
export const CACHE_BYTES: number = 128 * MIB;
export const LARGEST_BODY_BYTES: number = 32 * MIB;
/** About what an entry's objects take, so that empty responses cannot grow without bound. */
const ENTRY_BYTES = 1024;

export interface StoredResponse {
  readonly status: number;
  readonly headers: readonly [name: string, value: string][];
  readonly body: Uint8Array<ArrayBuffer>;
  /** When its age was zero, in milliseconds. */
  readonly bornAt: number;
  readonly expiresAt: number;
}

/** Responses in memory. When it is full, those that were used longest ago go. */
export class ResponseStore {
  readonly #entries = new BoundedMap<StoredResponse>({
    entries: Number.POSITIVE_INFINITY,
    characters: CACHE_BYTES,
  });

  get(key: string): StoredResponse | undefined {
    const response = this.take(key);
    if (response) this.set(key, response);
    return response;
  }

  set(key: string, response: StoredResponse): void {
    const bytes = ENTRY_BYTES + response.headers.flat().join("").length + response.body.length;
    if (response.expiresAt > Date.now()) this.#entries.set(key, response, bytes);
    else this.#entries.delete(key);
  }

  /** Removes an entry, and gives it if it was still fresh. */
  take(key: string): StoredResponse | undefined {
    const response = this.#entries.get(key);
    this.#entries.delete(key);
    return response && response.expiresAt > Date.now() ? response : undefined;
  }
}

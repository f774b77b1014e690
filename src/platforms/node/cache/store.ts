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
  /** In the order of their last use. */
  readonly #entries = new Map<string, { response: StoredResponse; bytes: number }>();
  #bytes = 0;

  get(key: string): StoredResponse | undefined {
    const response = this.take(key);
    if (response) this.set(key, response);
    return response;
  }

  set(key: string, response: StoredResponse): void {
    this.take(key);
    if (response.expiresAt <= Date.now()) return;
    const text = response.headers.reduce(
      (sum, [name, value]) => sum + name.length + value.length,
      0,
    );
    const bytes = ENTRY_BYTES + key.length + text + response.body.length;
    this.#entries.set(key, { response, bytes });
    this.#bytes += bytes;
    if (this.#bytes <= CACHE_BYTES) return;
    for (const oldest of this.#entries.keys()) {
      this.take(oldest);
      if (this.#bytes <= CACHE_BYTES) return;
    }
  }

  /** Removes an entry, and gives it if it was still fresh. */
  take(key: string): StoredResponse | undefined {
    const entry = this.#entries.get(key);
    if (!entry) return undefined;
    this.#entries.delete(key);
    this.#bytes -= entry.bytes;
    return entry.response.expiresAt > Date.now() ? entry.response : undefined;
  }
}

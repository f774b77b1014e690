export interface Bounds {
  readonly entries: number;
  /** Of the keys and the values together. */
  readonly characters: number;
}

/** A map that forgets its oldest entries to stay within its bounds. */
export class BoundedMap<Value> {
  readonly #entries = new Map<string, { value: Value; characters: number }>();
  #characters = 0;

  constructor(readonly bounds: Bounds) {}

  get size(): Bounds {
    return { entries: this.#entries.size, characters: this.#characters };
  }

  get(key: string): Value | undefined {
    return this.#entries.get(key)?.value;
  }

  /** Adds a key that it does not have. */
  set(key: string, value: Value, valueCharacters: number): void {
    const characters = key.length + valueCharacters;
    this.#entries.set(key, { value, characters });
    this.#characters += characters;
    const { bounds } = this;
    for (const [oldest, entry] of this.#entries) {
      if (this.#entries.size <= bounds.entries && this.#characters <= bounds.characters) return;
      this.#entries.delete(oldest);
      this.#characters -= entry.characters;
    }
  }
}

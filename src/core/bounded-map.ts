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

  set(key: string, value: Value, valueCharacters = 0): void {
    this.delete(key);
    const characters = key.length + valueCharacters;
    this.#entries.set(key, { value, characters });
    this.#characters += characters;
    const { bounds } = this;
    for (const oldest of this.#entries.keys()) {
      if (this.#entries.size <= bounds.entries && this.#characters <= bounds.characters) return;
      this.delete(oldest);
    }
  }

  delete(key: string): void {
    this.#characters -= this.#entries.get(key)?.characters ?? 0;
    this.#entries.delete(key);
  }
}
